"""The series, as the rest of the product gets it."""

import math
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime

import numpy as np
from numpy.typing import NDArray

from ems.base.errors import InputError
from ems.base.texts import _

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
HOUR_MS = 3_600_000
DAY_MS = 24 * HOUR_MS


def iso(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat().replace("+00:00", "Z")


def stamp(time_s: float) -> str:
    """Like `iso`, for a note."""
    if time_s % 1:
        return iso(time_s)
    return _("{at:%Y-%m-%dT%H:%M:%SZ}", at=datetime.fromtimestamp(time_s, UTC))


def day_of(time_s: float) -> date:
    return datetime.fromtimestamp(time_s, UTC).date()


def span(start_s: float, end_s: float) -> str:
    return _("{start} to {end}", start=stamp(start_s), end=stamp(end_s))


@dataclass(frozen=True)
class Series:
    """Interval means on one even UTC axis. Only `signal_kw` may hold NaN: no signal.

    Where there is no limit, `limit_pct` is 100 and `import_limit_kw` is 1e9.
    """

    start_s: float
    step_s: float
    columns: dict[str, Floats]
    notes: tuple[str, ...] = ()
    files: dict[str, str] = field(default_factory=dict, compare=False)  # their names, by column
    # The further steps of columns that end later than others, if the reader was asked for them.
    beyond: dict[str, Floats] = field(default_factory=dict, compare=False)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def end_s(self) -> float:
        return self.start_s + len(self) * self.step_s

    def between(self, start_s: float | None, end_s: float | None) -> "Series":
        """The steps that overlap the period; None leaves that side as it is."""
        from_s = self.start_s if start_s is None else max(start_s, self.start_s)
        to_s = self.end_s if end_s is None else min(end_s, self.end_s)
        if from_s >= to_s:
            raise InputError(
                f"the series runs from {iso(self.start_s)} to {iso(self.end_s)} and has nothing "
                "in the period asked for; choose a period inside it"
            )
        first = math.floor((from_s - self.start_s) / self.step_s)
        last = math.ceil((to_s - self.start_s) / self.step_s)
        columns = {name: values[first:last] for name, values in self.columns.items()}
        start_s, beyond = (
            self.start_s + first * self.step_s,
            self.beyond if last >= len(self) else {},
        )
        return replace(self, start_s=start_s, columns=columns, beyond=beyond)
