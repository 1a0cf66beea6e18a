"""CSV in which users' text stays text."""

import csv
import io
from collections.abc import Iterable
from typing import Any


def cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    formula = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if formula else value


def csv_lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    # All text is quoted, or a spreadsheet that splits at semicolons would find formulas in it.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(cell, row) for row in rows)
    return text.getvalue()
