"""The one way that every file takes.

bytes      the file, unpacked                        formats/unpack.py
Table      its cells as text, under their headers    formats/registry.py
Samples    numbers at moments in UTC                 samples.py, with time/ and columns/
Intervals  one column in our unit, without gaps      intervals/from_samples.py
Series     the columns of all files on one axis      alignment.py
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ems.base.errors import InputError
from ems.base.texts import _
from ems.series.alignment import align
from ems.series.columns.values import convert
from ems.series.formats.registry import read_table
from ems.series.intervals.from_samples import to_intervals
from ems.series.intervals.modelled_year import laid_onto_others
from ems.series.model import Floats, Series
from ems.series.sample_label import labelled
from ems.series.samples import to_samples
from ems.series.tables.source import Source, parse_source
from ems.series.tables.table import Table


class ColumnSamples(NamedTuple):
    time_s: Floats
    values: Floats
    notes: tuple[str, ...]


@contextmanager
def _within_memory(source: Source) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise source.error(
            "there is not enough memory to read it; use a shorter period, a coarser step or "
            "fewer columns, or a machine with more memory"
        ) from None


def _table(given: str | Path | Table, source: Source) -> Table:
    return labelled(given if isinstance(given, Table) else read_table(source))


def read_series(
    sources: Sequence[str | Path | Table], timezone: str = "Europe/Berlin", beyond_s: float = 0.0
) -> Series:
    """Line files up on one UTC axis. `timezone` is for stamps that name none.

    Of columns that end later than others, up to `beyond_s` are kept in `Series.beyond`.
    """
    if not sources:
        raise InputError("no time series given; name at least one file after --series")
    parsed = [each.source if isinstance(each, Table) else parse_source(each) for each in sources]
    columns = []
    for given, source in zip(sources, parsed, strict=True):
        with _within_memory(source):
            columns += to_intervals(to_samples(_table(given, source), timezone))
    with _within_memory(min(columns, key=lambda each: each.step_ms).source):
        series = align(laid_onto_others(columns), beyond_s)
    notes = [note for source in parsed for note in source.notes]
    files = {
        name: ", ".join(
            dict.fromkeys(Path(x.source.path).name for x in columns if x.column == name)
        )
        for name in series.columns
    }
    return replace(series, notes=tuple(dict.fromkeys([*notes, *series.notes])), files=files)


def read_samples(path: str | Path, name: str, timezone: str = "Europe/Berlin") -> ColumnSamples:
    """One column, as unevenly spaced as the file has it. Without dates, time counts from zero."""
    source = parse_source(path, [("to", name)])
    for key in ("year", "peak_kw", "yearly_kwh", "gaps", "counter"):
        if source.get(key):
            raise source.error(f"{key}= does not apply, as samples are read as they are")
    with _within_memory(source):
        samples = to_samples(read_table(source), timezone)
    column, *more = samples.columns
    if more:
        raise source.error("samples come from one column; name only one with from=HEADER")
    if column.unit.per_interval or samples.events:
        raise source.error("it holds intervals, not samples; convert it with `ems convert` first")
    values = convert(samples.table, column, samples.timeline.rows)
    known = ~np.isnan(values)
    if not known.all():
        source.note(_("{count} row(s) without a value dropped", count=(~known).sum()))
    time_s = samples.timeline.stamp_ms[known] / 1000
    return ColumnSamples(time_s, values[known], tuple(source.notes))
