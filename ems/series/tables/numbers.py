"""Numbers with decimal points or commas, thousands separators, and units behind them."""

import re

import numpy as np

from ems.base.texts import _
from ems.series.model import Floats
from ems.series.tables.cells import Cells, Letters, by_shape, examples, integers, text
from ems.series.tables.table import Table
from ems.series.tables.units import find_unit

_MISSING = {"", "-", "--", "---", "–", "—", "?", "nan", "nat", "null", "none", "k.a."}
_MISSING |= {"na", "n/a", "n.a.", "n/e", "n.e.", "#n/a", "#nv", "\\n", "unavailable", "unknown"}
_NUMBER = re.compile(
    r"(?:€ ?)?(?P<sign>[-+(]|−|–)? ?(?:€ ?)?"
    r"(?P<body>\d(?:[\d.,']|’| (?=\d{3}))*|[.,]\d+)(?P<power>e[-+]?\d+)?"
    r"(?P<after>[-)])? ?(?P<unit>(?:[a-z%/]|€)*)".encode()
)
_FORMS = {
    mark: re.compile(rf"(\d*|\d{{1,3}}(?:(?:[{other}' ]|’)\d{{3}})+)(?:[{mark}]\d*)?".encode())
    for mark, other in (".,", ",.")
}
_NAMES = {".": "point", ",": "comma"}


def _match(shape: bytes) -> re.Match[bytes] | None:
    match = _NUMBER.fullmatch(shape)
    if not match or (match["sign"] == b"(") != (match["after"] == b")"):
        return None
    unit = text(match["unit"])
    return match if unit in ("", "€", "eur") or find_unit(unit) else None


def _marks(match: re.Match[bytes]) -> set[str]:
    """The decimal marks under which this is a number."""
    if match["power"]:
        return {mark for mark in _FORMS if mark.encode() in match["body"]} or set(_FORMS)
    return {mark for mark, form in _FORMS.items() if form.fullmatch(match["body"])}


def is_number(cell: str) -> bool:
    match = _match(cell.lower().encode(errors="replace"))
    return bool(match and _marks(match))


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def holds_numbers(cells: Cells) -> bool:
    filled = [cell for cell in examples(cells) if not is_missing(cell)]
    return bool(filled) and 2 * sum(map(is_number, filled)) >= len(filled)


def cell_units(cells: Cells) -> set[str]:
    """The units written behind a column's numbers."""
    if not cells.tobytes().translate(None, b"0123456789.,-\0"):
        return set()
    found = (_NUMBER.fullmatch(shape) for shape, _, _ in by_shape(cells))
    units = (find_unit(text(match["unit"])) for match in found if match and match["unit"])
    return {unit.name for unit in units if unit}


def read_numbers(table: Table, index: int) -> Floats:
    """A column's values, with NaN where they are missing."""
    values = np.full(len(table.lines), np.nan)
    mark = _decimal_mark(table, index)
    for shape, rows, letters in by_shape(table.columns[index]):
        if is_missing(text(shape)):
            continue
        match = _match(shape)
        if not match or not (marks := _marks(match)):
            raise table.cell_error(index, rows[0], "is not a number; correct it or leave it empty")
        # With an exponent there are no thousands, so either mark is the decimal one.
        own = min(marks) if match["power"] else mark
        if own not in marks:
            problem = f"does not fit the column's decimal {_NAMES[mark]}; write all numbers alike"
            raise table.cell_error(index, rows[0], problem)
        values[rows] = _convert(match, letters, own)
    return values


def _convert(match: re.Match[bytes], letters: Letters, mark: str) -> Floats:
    shape = match.string
    kept = [i for i in range(*match.span("body")) if shape[i] in (ord("0"), ord(mark))]
    figures = [i for i in kept if shape[i] == ord("0")]
    if len(figures) <= 15 and not match["power"]:
        # Both numbers are exact as floats, so their quotient is what `float` would give.
        decimals = len(figures) - kept.index(shape.index(mark.encode())) if kept != figures else 0
        values = integers(letters, figures) / 10.0**decimals
    else:
        digits = np.ascontiguousarray(letters[:, [*kept, *range(*match.span("power"))]])
        digits[digits == ord(",")] = ord(".")
        with np.errstate(over="ignore"):  # infinity is refused with the column's range
            values = digits.view(f"S{digits.shape[1]}").ravel().astype(np.float64)
    negative = match["sign"] not in (None, b"+") or match["after"]
    return 0.0 - values if negative else values


def _evidence(cells: Cells) -> tuple[str | None, tuple[int, str] | None]:
    """The mark that a column proves, or else a row, such as 1.234, that reads both ways."""
    doubt = None
    for shape, rows, letters in by_shape(cells):
        match = _match(shape)
        if not match and not is_missing(text(shape)):
            break
        if not match or match["power"] or not (used := re.search(rb"[.,]", match["body"])):
            continue
        marks = _marks(match)
        if len(marks) == 1:
            return marks.pop(), None
        if marks and (letters[:, match.start("body")] == ord("0")).any():
            return text(used[0]), None
        if marks:
            doubt = doubt or (int(rows[0]), text(used[0]))
    return None, doubt


def _decimal_mark(table: Table, index: int) -> str:
    if asked := table.source.get("decimal"):
        return "." if asked == "point" else ","
    mark, doubt = _evidence(table.columns[index])
    if mark or not doubt:
        return mark or "."
    row, used = doubt
    others = {_evidence(cells)[0] for cells in table.columns if holds_numbers(cells)} - {None}
    if len(others) == 1:
        return others.pop() or "."
    german = table.delimiter == ";" or any(
        re.match(rb"\d\d?\.\d\d?\.\d\d", cells[0]) for cells in table.columns
    )
    if used == "." and table.delimiter == ",":
        return "."
    # 987 beside 1.234 is what thousands look like.
    cells = table.columns[index]
    mixed = (np.strings.isdigit(cells) & (np.strings.str_len(cells) == 3)).any()
    if not mixed and table.delimiter != "," and german == (used == ","):
        other = "point" if german else "comma"
        table.source.note(
            _(
                '"{used}" in {column} is decimal (else decimal={other})',
                used=used,
                column=table.label(index),
                other=other,
            )
        )
        return used
    problem = "has either three decimals or a thousands separator"
    raise table.cell_error(index, row, problem, "decimal=point", "decimal=comma")
