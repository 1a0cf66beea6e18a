"""Days, months and years by the site's clocks. A day may have 23 or 25 hours."""

import re
from collections.abc import Iterator
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

Kind = Literal["day", "month", "year", "all"]
_NAME_LENGTHS: dict[Kind, int] = {"day": 10, "month": 7, "year": 4}
_PARTS: dict[Kind, Kind] = {"month": "day", "year": "month", "all": "year"}
_NAME = re.compile(r"((?:19|2[0-9])[0-9]{2})(?:-([0-9]{2})(?:-([0-9]{2}))?)?")


class Period(NamedTuple):
    kind: Kind
    first: date
    zone: tzinfo

    @property
    def name(self) -> str:
        return "all" if self.kind == "all" else self.first.isoformat()[: _NAME_LENGTHS[self.kind]]

    @property
    def following(self) -> "Period":
        first = self.first
        if self.kind == "day":
            return self._replace(first=first + timedelta(days=1))
        if self.kind == "month":
            return self._replace(first=(first + timedelta(days=31)).replace(day=1))
        return self._replace(first=date(first.year + 1 if self.kind == "year" else 3000, 1, 1))

    @property
    def start_s(self) -> float:
        return datetime.combine(self.first, datetime.min.time(), self.zone).timestamp()

    @property
    def end_s(self) -> float:
        return self.following.start_s

    @property
    def label_s(self) -> float:
        """Its first date as midnight UTC, which stays the same if the site's zone is corrected."""
        return self._replace(zone=UTC).start_s

    def parts(self) -> Iterator["Period"]:
        """A month's days, a year's months, or all years."""
        if self.kind in _PARTS:
            part, end = self._replace(kind=_PARTS[self.kind]), self.following.first
            while part.first < end:
                yield part
                part = part.following

    def within(self, kind: Kind) -> "Period":
        """The month or the year that it begins in."""
        month = self.first.month if kind == "month" else 1
        return Period(kind, date(self.first.year, month, 1), self.zone)


def day_at(time_s: float, timezone: str) -> Period:
    zone = ZoneInfo(timezone)
    return Period("day", datetime.fromtimestamp(time_s, zone).date(), zone)


def period_of(text: str, timezone: str) -> Period:
    """Raises ValueError with the cure."""
    if text == "all":
        return Period("all", date(1900, 1, 1), ZoneInfo(timezone))
    try:
        year, month, day = _NAME.fullmatch(text).groups()  # type: ignore[union-attr]
        first = date(int(year), int(month or 1), int(day or 1))
    except (AttributeError, ValueError):
        raise ValueError(
            f"{text[:20]!r} is no period; write it as 2026-06-01, 2026-06, 2026 or all"
        ) from None
    return Period("day" if day else "month" if month else "year", first, ZoneInfo(timezone))


def month_of(text: str | None, timezone: str, now_s: float) -> Period:
    """Without a text, the present month. Raises ValueError with the cure."""
    if not text:
        return day_at(now_s, timezone).within("month")
    if not re.fullmatch(r"(19|2[0-9])[0-9]{2}-(0[1-9]|1[0-2])", text):
        raise ValueError(f"{text[:20]!r} is no month; write it as 2026-06")
    return period_of(text, timezone)
