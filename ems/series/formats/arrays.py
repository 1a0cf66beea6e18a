"""Arrays and data frames. They become tables of text, and so get every check that files get."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ems.base.errors import InputError
from ems.series.sample_label import sample_label
from ems.series.tables.cells import Cells, text
from ems.series.tables.source import Source
from ems.series.tables.table import Table, to_columns
from ems.series.time.stamps import is_dated

_OFFSET = re.compile(r"(Z|:\d\d(\.\d+)? ?[-+]\d\d(:?\d\d)?)$")
_OPTION = re.compile(r"(\w+)=(.*?)(?:,(?=\w+=)|$)")


class DataSource(Source):
    """Its rows count from zero, and its options are keywords."""

    def place(self, line: int) -> str:
        return f"row {line}"

    def error(self, problem: str, *cures: str, line: int | None = None) -> InputError:
        keywords = (
            ", ".join(
                f'{key}{"_" * (key == "from")}="{value}"' for key, value in _OPTION.findall(x)
            )
            for x in cures
        )
        advice = f". Give make_series {' or '.join(keywords)}" if cures else ""
        return super().error(problem + advice, line=line)


def is_pandas(data: object) -> bool:
    """A frame or a series. Asking pandas itself would load it."""
    return hasattr(data, "index") and hasattr(data, "iloc")


def tables_of(
    data: Any, source: Source, axis: tuple[float, float] | None = None, zoned: bool = False
) -> list[Table]:
    """`axis` is the start and the step in seconds. `zoned` says that the user has named a zone."""
    if is_pandas(data):
        frame = data if data.ndim == 2 else data.to_frame()
        index = frame.index.to_timestamp() if hasattr(frame.index, "to_timestamp") else frame.index
        timed = index.dtype.kind == "M" or (len(index) and is_dated(str(index[0])))
        # Only our own heading promises that the times are starts.
        heading = "time" if index.name == "time" else "timestamp"
        columns = [*[(heading, index)] * bool(timed), *frame.items()]
        source.notes += sample_label(frame.attrs.get("notes", ()))
        return [_table(columns, source, axis, zoned)]
    if not isinstance(data, Mapping):
        example = '{"load_kw": values}'
        raise source.error(
            f"this {type(data).__name__} names no columns; give a frame, or {example}"
        )
    indexed = [is_pandas(x) and x.index.dtype.kind == "M" for x in data.values()]
    if any(indexed) and not all(indexed):
        raise source.error("only some of its columns have an index of times; put all in one frame")
    if any(indexed):
        own = ((each.rename(name), replace(source)) for name, each in data.items())
        return [table for each, copy in own for table in tables_of(each, copy, axis, zoned)]
    return [_table(list(data.items()), source, axis, zoned)]


def _table(
    named: list[tuple[Any, Any]], source: Source, axis: tuple[float, float] | None, zoned: bool
) -> Table:
    headers = [str(name) for name, _ in named]
    columns = [_cells(source, name, values) for name, values in named]
    if len(lengths := set(map(len, columns))) > 1:
        shown = ", ".join(f"{x} has {len(y)}" for x, y in zip(headers, columns, strict=True))
        raise source.error(f"its columns differ in length: {shown}")
    if not (count := max(lengths, default=0)):
        raise source.error("it is empty")
    stamps = [first for cells in columns if is_dated(first := text(cells[0]))]
    if axis and stamps:
        raise source.error("it has times, so leave out start and step_s")
    if axis:
        ms = np.rint(1000 * (axis[0] + axis[1] * np.arange(count))).astype(np.int64)
        headers, columns = ["time", *headers], [_stamps(ms.astype("M8[ms]"), True), *columns]
    elif not stamps:
        raise source.error("it has no times; give it an index of times, or give start and step_s")
    elif not (zoned or source.get("tz") or _OFFSET.search(stamps[0])):
        cures = "timezone=Europe/Berlin", "timezone=UTC"
        raise source.error("its times have no zone, and may be local or UTC", *cures)
    if not source.get("decimal") and not any(b"," in cells[0] for cells in columns):
        source.options = [*source.options, ("decimal", "point")]  # 1.234 is no thousand
    return Table(source, headers, columns, np.arange(count))


def _cells(source: Source, name: Any, values: Any) -> Cells:
    if getattr(getattr(values, "dtype", None), "tz", None):
        return _zoned_stamps(values.array)
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(values.mask, np.nan, values.data)
    try:
        array = np.asarray(values)
    except ValueError:
        array = np.empty(())
    if array.ndim != 1:
        raise source.error(f'"{name}" is no column; give one value for each time')
    if array.dtype.kind == "M":
        return _stamps(array, in_utc=False)
    if array.dtype.kind in "fiub":
        numbers = array.astype(float)
        return np.where(np.isnan(numbers), b"", numbers.astype("S24"))
    texts = ("" if str(each) in ("None", "nan", "<NA>", "NaT") else str(each) for each in array)
    return to_columns([[each] for each in texts], 1)[0]


def _zoned_stamps(times: Any) -> Cells:
    """On their own clock, whose midnights tell whether they mark starts or ends."""
    local, utc = np.asarray(times.tz_localize(None)), np.asarray(times.tz_convert(None))
    known = ~np.isnat(utc)
    minutes = np.where(known, (local - utc).astype("m8[m]").astype(np.int64), 0)
    offsets, which = np.unique(minutes, return_inverse=True)
    texts = np.array([f"{'+-'[x < 0]}{abs(x) // 60:02}:{abs(x) % 60:02}" for x in offsets.tolist()])
    stamps = _stamps(utc + minutes.astype("m8[m]"), in_utc=False)
    return np.where(known, np.char.add(stamps, texts.astype("S6")[which]), b"")


def _stamps(times: Any, in_utc: bool) -> Cells:
    times = times.astype("M8[ms]")
    whole = not (times[~np.isnat(times)].astype(np.int64) % 1000).any()
    texts = np.datetime_as_string(times, "s" if whole else "ms", "UTC" if in_utc else "naive")
    return np.where(np.isnat(times), b"", texts.astype("S24"))
