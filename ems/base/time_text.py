"""Moments, periods and durations as people write and read them."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from ems.base.errors import InputError
from ems.base.texts import Text, _


def moment_s(flag: str, text: str | None, timezone: str) -> float | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text)
        return (moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(timezone))).timestamp()
    except (ValueError, OverflowError):
        raise InputError(
            f"{flag} {text!r} is no moment; write 2019-03-20 or 2019-03-20T06:00Z"
        ) from None


def duration(seconds: float) -> str:
    if seconds >= 2 * 86400:
        return _("{days:,g} days", days=round(seconds / 86400, 1))
    for unit, size_s in (("h", 3600), ("min", 60)):
        if seconds >= size_s:
            return Text("{count:,g} {unit}", count=round(seconds / size_s, 1), unit=unit)
    return Text("{seconds:g} s", seconds=seconds)


def period(start_s: float, end_s: float, timezone: str) -> str:
    """In local time. Whole days are named by the first and the last."""
    start, end = (datetime.fromtimestamp(each, ZoneInfo(timezone)) for each in (start_s, end_s))
    if f"{start:%H%M%S}{end:%H%M%S}".strip("0"):
        return _("{start} to {end}", start=start, end=end)
    return _("{start} to {end}", start=start.date(), end=date.fromordinal(end.toordinal() - 1))
