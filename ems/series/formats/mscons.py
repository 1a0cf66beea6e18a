"""MSCONS, the EDIFACT message in which grid operators send load profiles.

LOC names a metering point and PIA one of its channels, by its OBIS code. Each QTY after that is a
value, followed by its start (DTM+163) and its end (DTM+164). Each channel becomes a column.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ems.base.texts import _
from ems.series.formats.unpack import MAX_DOCUMENT_BYTES, check_size
from ems.series.tables.source import Source
from ems.series.tables.table import Table, check_cell_count, to_columns

MAX_CHANNELS = 200
_UNITS = {"KWH": "kWh", "MWH": "MWh", "KWT": "kW", "MAW": "MW", "K3": "kvarh", "KVR": "kvar"}
_MEASURED, _UNUSABLE = "220", "20"
_MOMENT = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?([-+]\d\d)?", re.ASCII)
_NUMBER = re.compile(r"-?\d{1,20}([.,]\d{1,20})?", re.ASCII)
_PROFILE = re.compile(r"1-\d+:([1-8])\.29\.")  # the energy of each interval
_HIDDEN = 0xF0000  # a released separator waits in this private range while the text is split


@dataclass
class _Value:
    line: int
    channel: tuple[str, str, str]  # the metering point, the OBIS code and the unit
    status: str
    number: str
    moments: dict[str, str] = field(default_factory=dict)


def read(source: Source, data: bytes) -> Table:
    check_size(source, len(data), MAX_DOCUMENT_BYTES)
    source.row_word = _("segment", context="place in a file")
    values = _values(source, data.decode(errors="replace"))
    channels = {each: i for i, each in enumerate(dict.fromkeys(x.channel for x in values), 2)}
    if not 0 < len(channels) <= MAX_CHANNELS:
        problem = f"the MSCONS file has {len(channels)} channels with values"
        raise source.error(f"{problem}; ask for the load profile of one metering point")
    rows, lines = _rows(source, values, channels, len(data))
    several = len({point for point, _, _ in channels}) > 1
    headers = ["start", "end", *(_header(*channel, several) for channel in channels)]
    statuses = Counter(value.status for value in values)
    if unusable := statuses[_UNUSABLE]:
        source.note(
            _("{unusable} value(s) that the sender marks as unusable left out", unusable=unusable)
        )
    if others := len(values) - statuses[_MEASURED] - unusable:
        source.note(
            _(
                "{others} value(s) are not marked as measured, and are used all the same",
                others=others,
            )
        )
    return Table(source, headers, to_columns(rows, len(headers)), np.array(lines))


def _segments(source: Source, text: str) -> Iterator[tuple[int, list[list[str]]]]:
    """Each segment's number, and its elements as lists of their components."""
    text = text.strip().replace("\n", "")
    advised = text.startswith("UNA")
    component, element, _, release, _, end = list(text[3:9].ljust(6) if advised else ":+.? '")
    marks = component + element + release + end
    hide = {mark: chr(_HIDDEN + i) for i, mark in enumerate(marks)}
    show = {ord(hidden): mark for mark, hidden in hide.items()}
    text = text[9 * advised :]
    if release != " ":
        text = re.sub(f"{re.escape(release)}(.)", lambda x: hide.get(x[1], x[1]), text)
    *segments, rest = text.split(end)
    if rest.strip():
        raise source.error("the MSCONS file ends within a segment; fetch it again")
    for line, segment in enumerate(segments, 1 + advised):
        elements = (each.split(component) for each in segment.strip().split(element))
        yield line, [[part.translate(show) for part in parts] for parts in elements]


def _part(segment: list[list[str]], element: int, component: int = 0) -> str:
    parts = segment[element] if element < len(segment) else []
    return parts[component] if component < len(parts) else ""


def _values(source: Source, text: str) -> list[_Value]:
    values: list[_Value] = []
    point = code = tag = ""
    in_value = False
    for line, segment in _segments(source, text):
        tag, qualifier = _part(segment, 0), _part(segment, 1)
        if tag == "UNH" and _part(segment, 2) != "MSCONS":
            problem = f'it is the EDIFACT message "{_part(segment, 2)[:20]}"; ask for MSCONS'
            raise source.error(problem, line=line)
        if tag == "BGM" and _part(segment, 3) == "1":
            raise source.error("it cancels an earlier message; ask for the new one", line=line)
        if tag == "LOC":
            point, code = _part(segment, 2)[:40], ""
        elif tag in ("LIN", "PIA"):
            code = _part(segment, 2)[:40] if tag == "PIA" else ""
        elif tag == "QTY":
            number, channel = _part(segment, 1, 1), (point, code, _part(segment, 1, 2)[:10])
            if not _NUMBER.fullmatch(number):
                raise source.error(f'"{number[:40]}" is not a number; correct it', line=line)
            values.append(_Value(line, channel, qualifier, number))
        elif tag == "DTM" and in_value and qualifier in ("163", "164"):
            values[-1].moments[qualifier] = _stamp(source, _part(segment, 1, 1), line)
        in_value = tag == "QTY" or (in_value and tag in ("DTM", "STS"))
    if tag != "UNZ":
        source.note(_("the closing segment UNZ is missing, so the file may be cut short"))
    return values


def _stamp(source: Source, text: str, line: int) -> str:
    if not (match := _MOMENT.fullmatch(text)):
        problem = f'"{text[:40]}" is not a time such as 202501311200+00; ask for a load profile'
        raise source.error(problem, line=line)
    year, month, day, hour, minute, second, zone = match.groups()
    return f"{year}-{month}-{day}T{hour}:{minute}:{second or '00'}{zone + ':00' if zone else ''}"


def _rows(
    source: Source, values: list[_Value], channels: dict[tuple[str, str, str], int], size_bytes: int
) -> tuple[list[list[str]], list[int]]:
    """A row for each interval. One that a channel repeats gets another, to be compared later."""
    rows: dict[tuple[str, str, int], list[str]] = {}
    seen: Counter[tuple[str, str, int]] = Counter()
    lines = []
    for value in values:
        if len(value.moments) < 2:
            problem = "the MSCONS value lacks its start or its end (DTM+163 and DTM+164)"
            raise source.error(f"{problem}; ask for a load profile with both", line=value.line)
        start, end, column = value.moments["163"], value.moments["164"], channels[value.channel]
        seen[start, end, column] += 1
        key = start, end, seen[start, end, column]
        if key not in rows:
            check_cell_count(source, len(rows) * len(channels), size_bytes)
            rows[key] = [start, end, *[""] * len(channels)]
            lines.append(value.line)
        if value.status != _UNUSABLE:  # the exponent keeps 25,000 from reading as thousands
            rows[key][column] = value.number.replace(",", ".") + "e0"
    return list(rows.values()), lines


def _header(point: str, code: str, unit: str, with_point: bool) -> str:
    if not unit and (profile := _PROFILE.match(code)):
        unit = "KWH" if profile[1] in "12" else "K3"
    name = f"{point * with_point} {code}".strip() or "quantity"
    # Under "energy", a unit that is not known is asked for.
    return f"{name} [{_UNITS[unit]}]" if unit in _UNITS else f"{name} energy"
