"""Sites and series, from files, arrays or data frames."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from numbers import Real
from pathlib import Path
from typing import Any

import ems.series
import ems.site
from ems.api.tabular import Arrays, Tabular, timed
from ems.base.errors import InputError
from ems.base.time_text import moment_s
from ems.series.formats.arrays import DataSource, is_pandas, tables_of
from ems.series.tables.table import Table
from ems.site import Site
from ems.site.plant import Place, known_zone

File = str | os.PathLike[str]
Data = Any  # a pandas data frame or series, or a mapping from names to arrays


@dataclass(frozen=True)
class Series(ems.series.Series, Tabular):
    """Interval means on one UTC axis: `start_s`, `step_s`, `columns` and `notes`."""

    _sources: tuple[str, ...] = ()

    def as_arrays(self) -> Arrays:
        return timed(self.start_s, self.step_s, self.columns)


def load_site(path: File, /, **tables: dict[str, Any]) -> Site:
    """Read and check a site file. Keywords change its keys: `battery={"power_kw": 500}`."""
    site = ems.site.load_site(Path(path))
    for name, changes in tables.items():
        if not isinstance(changes, dict):
            raise InputError(f'{name}: write a table and its keys: battery={{"power_kw": 500}}')
    return ems.site.vary_site(site, **tables) if tables else site


def read_series(
    files: File | Series | Data | Iterable[File | Series | Data],
    *,
    timezone: str = "Europe/Berlin",
    start: str | date | None = None,
    end: str | date | None = None,
) -> Series:
    """Line files up on one axis, as `--series` does. `timezone` is for moments that name none.

    A series or a data frame may stand among the files.
    """
    _check_zone(timezone)
    start_s = moment_s("start", None if start is None else str(start), timezone)
    end_s = moment_s("end", None if end is None else str(end), timezone)
    is_one = isinstance(files, str | os.PathLike | Series | Mapping) or is_pandas(files)
    sources: list[str | Path | Table] = []
    names: list[str] = []
    listed: Any = [files] if is_one else files
    for each in listed:
        if isinstance(each, str | os.PathLike):
            sources.append(each if isinstance(each, str) else Path(each))
            names.append(str(sources[-1]))
        else:
            made = as_series(each)
            source = DataSource("data", [("tz", "UTC"), ("stamps", "start")], list(made.notes))
            sources += tables_of(made.as_arrays(), source)
            names += made._sources
    data = ems.series.read_series(sources, timezone).between(start_s, end_s)
    return Series(**vars(data), _sources=tuple(names))


def make_series(
    data: Data,
    /,
    *,
    timezone: str | None = None,
    start: str | date | None = None,
    step_s: float | None = None,
    **options: str | float,
) -> Series:
    """A series from a data frame, or from a mapping of column names to arrays.

    Times come from the index or a column `time`, or else from `start` and `step_s`. Those that
    have no zone need `timezone`. `options` are those of files, such as `gaps="linear"`.
    """
    zone = timezone or Place().timezone
    _check_zone(zone)
    if (start is None) != (step_s is None):
        raise InputError("start and step_s go together; give both, or times in the data")
    axis = None
    if start is not None and step_s is not None:
        check_step(step_s, 0.001)
        start_s = moment_s("start", str(start), zone)
        if not timezone and start_s != moment_s("start", str(start), "UTC"):
            cure = 'add its offset, or give timezone="Europe/Berlin" or timezone="UTC"'
            raise InputError(f"start {str(start)!r} has no time zone; {cure}")
        axis = start_s or 0.0, step_s
    source = DataSource("data", [(key.rstrip("_"), str(value)) for key, value in options.items()])
    tables = tables_of(data, source, axis, zoned=bool(timezone))
    return Series(**vars(ems.series.read_series(tables, zone)))


def as_series(data: Series | Data) -> Series:
    if isinstance(data, str | os.PathLike):
        raise InputError(f"{data}: is a file's name; read it with ems.read_series first")
    return data if isinstance(data, Series) else make_series(data)


def check_step(step_s: float | None, least_s: float = 0.0) -> None:
    fits = isinstance(step_s, Real) and 0 < step_s < math.inf and step_s >= least_s
    if step_s is not None and not fits:
        raise InputError(f"step_s {step_s!r} is no length of time; give seconds above zero")


def _check_zone(timezone: str) -> None:
    try:
        known_zone(timezone)
    except ValueError:
        raise InputError(f'timezone {timezone!r} is no time zone; write "Europe/Berlin"') from None
