"""Every kind of file becomes a table of text before anything in it is interpreted."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ems.base.errors import InputError
from ems.base.texts import _
from ems.series.catalogue import COLUMNS, plain
from ems.series.model import Flags, Ints
from ems.series.tables.cells import Cells, text
from ems.series.tables.source import Source, closest
from ems.series.tables.spool import spooled
from ems.series.tables.units import UNITS, Unit, find_unit

MAX_CELL_BYTES = 120  # longer cells are remarks, and are cut
Lines = NDArray[np.integer]
Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Table:
    source: Source
    headers: list[str]  # empty where a column has none
    columns: list[Cells]
    lines: Lines  # where each row stands in the file
    title: str = ""  # whatever stood above the header
    delimiter: str = ""
    meant: dict[str, int] = field(default_factory=dict)  # the columns of a well-known layout

    @cached_property
    def plain_headers(self) -> list[str]:
        return list(map(plain, self.headers))

    def headed(self, pattern: str, among: Iterable[int] | None = None) -> list[int]:
        """The columns in whose plain header the pattern is found."""
        among = range(len(self.headers)) if among is None else among
        return [index for index in among if re.search(pattern, self.plain_headers[index])]

    def take(self, rows: Flags | Ints | slice) -> "Table":
        columns = [spooled(cells[rows]) for cells in self.columns]
        return replace(self, columns=columns, lines=spooled(self.lines[rows]))

    def name(self, index: int) -> str:
        """What to type to choose a column: its header if that is unique, else its number."""
        header = self.headers[index]
        return header if header and self.headers.count(header) == 1 else str(index + 1)

    def label(self, index: int) -> str:
        return (
            f'"{self.headers[index]}"'
            if self.headers[index]
            else _("column {place}", place=index + 1)
        )

    def unit(self, index: int) -> Unit | None:
        header, spelt = self.headers[index], self.plain_headers[index].replace(" ", "_")
        for name, (unit, *_rest) in COLUMNS.items():  # an input may bring a unit of its own
            if name == spelt or (unit.lower() not in UNITS and f"[{unit}]" in header):
                return Unit(unit, unit)
        return find_unit(header)

    def find(self, name: str, option: str) -> int:
        """The column meant by a header, a number counted from 1, or a part of a header."""
        numbered = list(enumerate(self.headers))
        for found in (
            [i for i, header in numbered if header == name],
            [i for i, _header in numbered if name == str(i + 1)],
            [i for i, header in numbered if plain(header) == plain(name) != ""],
            [i for i, header in numbered if plain(name) and plain(name) in plain(header)],
        ):
            if len(found) == 1:
                return found[0]
            if found:
                cures = [option.format(self.name(index)) for index in found[:12]]
                raise self.source.error(f'"{name}" fits {len(found)} columns', *cures)
        names = map(self.name, range(len(self.headers)))
        raise self.source.error(f'there is no column "{name}"; {closest(name, names)}')

    def cell_error(self, index: int, row: int, problem: str, *cures: str) -> InputError:
        cell = text(self.columns[index][row])
        problem = f'"{cell}" in {self.label(index)} {problem}'
        return self.source.error(problem, *cures, line=int(self.lines[row]))

    def refuse_cells(self, index: int, wrong: Flags, problem: str) -> None:
        if wrong.any():
            raise self.cell_error(index, int(wrong.argmax()), problem)

    def refuse_rows(self, wrong: Ints, problem: str) -> None:
        if len(wrong):
            raise self.source.error(problem, line=int(self.lines[wrong[0]]))


def check_cell_count(source: Source, count: int, size_bytes: int) -> None:
    """A real cell takes a byte or more. Short rows under a wide header would fill the memory."""
    if count > size_bytes + 1_000_000:
        raise source.error("nearly all its cells are missing; remove the columns that are empty")


def table_of(source: Source, headers: list[str], rows: Rows, title: str = "") -> Table:
    """For formats that deliver rows of text. Messages number the rows from 1."""
    return Table(source, headers, to_columns(rows, len(headers)), np.arange(len(rows)) + 1, title)


def to_columns(rows: Rows, width: int) -> list[Cells]:
    columns = []
    for i in range(width):
        cells = [row[i].encode(errors="replace") if i < len(row) else b"" for row in rows]
        size = min(max(map(len, cells), default=1), MAX_CELL_BYTES) or 1
        columns.append(np.strings.strip(np.array(cells, f"S{size}")))
    return columns


def typed_text(value: object) -> str:
    """A value of a typed format as text. An exponent keeps 1.234 from reading as thousands."""
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        return f"{value}e0" if f"{value}"[-4:-3] == "." else str(value)
    return "" if value is None else str(value).strip()
