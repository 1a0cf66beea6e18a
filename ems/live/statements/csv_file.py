"""A table as CSV that a spreadsheet in the reader's language opens by a double click."""

from collections.abc import Iterable, Iterator, Sequence
from math import isfinite

from ems.base.csv_text import cell
from ems.base.languages import LANGUAGES
from ems.base.texts import translated
from ems.live.statements.sheets import Column, Row

_MARK = "\ufeff"  # without it, Excel does not read the file as UTF-8
_PIECE_BYTES = 32_768


def as_csv(columns: Sequence[Column], rows: Iterable[Row], language: str) -> Iterator[bytes]:
    """Where the comma is the decimal mark, spreadsheets split at semicolons. Unknown is empty."""
    point = LANGUAGES[language].point
    separator = ";" if point == "," else ","

    def field(value: str | float | None, column: Column) -> str:
        if isinstance(value, str):
            return '"{}"'.format(cell(translated(value, language)).replace('"', '""'))
        if value is None or not isfinite(value):
            return ""
        # Two more digits than are shown, so that a column adds up to the total that is shown.
        digits = (column.digits or 0) + 2
        return (
            f"{round(value, digits) + 0.0:.{digits}f}".rstrip("0").rstrip(".").replace(".", point)
        )

    def line(row: Row) -> bytes:
        return f"{separator.join(map(field, row, columns))}\r\n".encode(errors="replace")

    body = bytearray(_MARK.encode() + line([column.label for column in columns]))
    for row in rows:
        if len(body) >= _PIECE_BYTES:
            yield bytes(body)
            body.clear()
        body += line(row)
    yield bytes(body)
