"""What a statement is made of."""

import sqlite3
from collections.abc import Callable, Sequence
from math import isfinite
from typing import Any, NamedTuple

from ems.base.finite import finite
from ems.base.languages import LANGUAGES
from ems.live.statements.periods import Period
from ems.live.store import ledger
from ems.site import Site

Row = Sequence[str | float | None]  # None and NaN are unknown
Gather = Callable[[sqlite3.Connection, Site, Period, float], Any]


class Column(NamedTuple):
    key: str
    label: str
    digits: int | None = None  # after the decimal point; None for text


class Sheet(NamedTuple):
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    notes: Sequence[str] = ()
    # These three say how it is printed.
    as_figures: bool = False  # its one row
    has_total: bool = False  # in its last row
    bars: bool = False  # of its second column


class Statement(NamedTuple):
    title: str
    gather: Gather  # reads what the month needs from the store, at the present time
    # From what was gathered, and the present time. The first sheet is the summary.
    sheets: Callable[[Site, Any, float], list[Sheet]]
    applies: Callable[[Site], bool]  # whether the page offers it


def entries_of(kind: str) -> Gather:
    return lambda db, site, month, now_s: ledger.read(db, kind, month.start_s, month.end_s)


def shown(value: str | float | None, column: Column, language: str) -> str:
    if isinstance(value, str):
        return value
    if value is None or not isfinite(value):
        return "-"
    digits = column.digits or 0
    return LANGUAGES[language].number(round(value, digits) + 0.0, f",.{digits}f")


def as_dict(site: Site, title: str, month: Period, sheets: Sequence[Sheet]) -> dict[str, Any]:
    about = {"site": site.site.name, "title": title, "month": month.name}
    return about | {"timezone": site.site.timezone, "sheets": list(map(_sheet_as_dict, sheets))}


def _sheet_as_dict(sheet: Sheet) -> dict[str, Any]:
    keys = [column.key for column in sheet.columns]
    rows = [dict(zip(keys, map(_short, row), strict=True)) for row in sheet.rows]
    columns = [column._asdict() for column in sheet.columns]
    return {"title": sheet.title, "columns": columns, "rows": finite(rows), "notes": sheet.notes}


def _short(value: Any) -> Any:
    return round(value, 4) + 0.0 if isinstance(value, float) else value
