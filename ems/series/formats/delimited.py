"""CSV and other text with one row a line."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ems.series.formats.layout import (
    HEAD_ROWS,
    MAX_COLUMNS,
    MAX_FOOTER_ROWS,
    Layout,
    find_layout,
    is_comment,
    note_footer,
)
from ems.series.formats.unpack import MAX_FILE_BYTES, MIB, check_size
from ems.series.tables.cells import Cells
from ems.series.tables.source import Source
from ems.series.tables.spool import Part, Spool
from ems.series.tables.table import MAX_CELL_BYTES, Lines, Table, check_cell_count, to_columns

MAX_ROWS = 40_000_000
_DELIMITERS = "\t;|, "
_BLOCK_BYTES = _FOOTER_BYTES = 2 * MIB
Block = tuple[list[Cells], Lines]  # columns, and the line of each row


def read(source: Source, chunks: Iterator[bytes]) -> Table:
    data = b""
    while len(data) < MIB and (chunk := next(chunks, None)) is not None:
        data += chunk
    lines = data[:MIB].split(b"\n", HEAD_ROWS)[:HEAD_ROWS]
    head = b"\n".join(lines).decode(errors="replace")
    delimiter, layout, first_line = _dialect(source, head)
    if len(layout.headers) >= MAX_COLUMNS:
        raise source.error(f"it has {MAX_COLUMNS} columns or more; write one row for each stamp")
    start = sum(len(line) + 1 for line in lines[: first_line - 1])
    blocks = _blocks(source, chain([data[start:]], chunks), delimiter, layout)
    columns, row_lines = _split(source, blocks, first_line, delimiter, len(layout.headers))
    return layout.table(source, columns, row_lines, delimiter)


def _blocks(
    source: Source, chunks: Iterator[bytes], delimiter: str, layout: Layout
) -> Iterator[bytes]:
    """Whole rows, without the last line end. What may be the footer is held back."""
    data = b""
    for chunk in chunks:
        data += chunk
        while (stop := _block_end(data)) + _FOOTER_BYTES < len(data):
            yield data[:stop]
            data = data[stop + 1 :]
    data = data[: _cut_footer(source, data, delimiter, layout)]
    while data:
        stop = _block_end(data)
        yield data[:stop]
        data = data[stop + 1 :]


def _split(
    source: Source, blocks: Iterator[bytes], first_line: int, delimiter: str, width: int
) -> Block:
    spool, count, size_bytes = Spool(), 0, 0
    parts: list[list[Part]] = [[] for _ in range(width + 1)]
    widest = np.zeros(width, np.int64)
    for block in blocks:
        line, size_bytes = first_line + count, size_bytes + len(block) + 1
        count += block.count(b"\n") + 1
        if count > MAX_ROWS:
            raise source.error(f"it has over {MAX_ROWS:,} lines, the limit; use a shorter period")
        check_cell_count(source, count * width, size_bytes)
        columns, lines = _split_block(source, block, line, delimiter, width)
        widest = np.maximum(widest, [cells.itemsize for cells in columns])
        check_size(source, int(widest.sum()) * count, 2 * MAX_FILE_BYTES)
        for own, rows in zip(parts, [*columns, lines], strict=True):
            own.append(spool.write(rows))
    return [spool.column(own) for own in parts[:-1]], spool.column(parts[-1])


def _rows(text: str, delimiter: str, strict: bool = False) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the count of lines before it."""
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    elif '" ' in text:
        text = re.sub(rf'(?m)" +(?=[{delimiter}]|$)', '"', text)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    before = 0
    for row in reader:
        yield before, row
        before = reader.line_num


def _dialect(source: Source, head: str) -> tuple[str, Layout, int]:
    """The delimiter under which the head looks most like a series, and the line it starts on."""
    best: tuple[str, Layout, int] | None = None
    for delimiter in _delimiters(head):
        try:
            rows = list(_rows(head, delimiter))
        except csv.Error:
            continue
        layout = find_layout([row for _, row in rows])
        # Later delimiters also occur inside cells, so they must do clearly better.
        if layout and (best is None or layout.score > 2 * best[1].score):
            best = delimiter, layout, rows[layout.first][0] + 1
        if best and best[1].score > 4 * len(rows):
            break
    if best is None:
        raise source.error(
            f"no rows of data found in its first {HEAD_ROWS} lines; a row needs a stamp and a "
            "value, such as 2025-01-31T12:00+01:00,42.5"
        )
    return best


def _delimiters(head: str) -> list[str]:
    lines = [line.strip() for line in head.splitlines() if line.strip()]
    body = lines[1:] or lines
    if all(re.fullmatch(r"-?[\d.]{1,7}(,\d+)?", line) for line in body) and not any(
        re.search(r"[^\d\s],|,[^\d\s]", line) for line in lines[:1]
    ):
        return [";"]  # a lone column, perhaps with decimal commas
    found = [each for each in _DELIMITERS if each in head]
    return [";", " "] if found in ([], [" "]) else found


def _cut_footer(source: Source, data: bytes, delimiter: str, layout: Layout) -> int:
    end = len(data)
    footer: list[list[str]] = []
    for _ in range(100_000):  # spreadsheets leave many empty rows
        cut = data.rfind(b"\n", 0, end) + 1
        line = data[cut : min(end, cut + 100_000)].decode(errors="replace")
        row = next((row for _, row in _rows(line, delimiter)), [])
        if cut == 0 or not layout.is_footer(row) or line.count('"') % 2:
            break
        if any(row):
            footer.insert(0, row)
        if len(footer) > MAX_FOOTER_ROWS:
            return len(data)  # no footer, so its first line will be named as wrong
        end = cut - 1
    note_footer(source, footer)
    return end


def _block_end(data: bytes) -> int:
    stop = data.find(b"\n", _BLOCK_BYTES)
    if stop > 0 and data.count(b'"', 0, stop) % 2 and (quote := data.find(b'"', stop)) > 0:
        stop = data.find(b"\n", quote)
    return len(data) if stop < 0 else stop


def _split_regular(block: bytes, delimiter: str, width: int) -> list[Cells] | None:
    """The columns, cut out without a loop over rows; None if they need a real CSV reader."""
    if b'"' in block or delimiter == " ":
        return None
    letters = np.frombuffer(block + b"\n" + bytes(MAX_CELL_BYTES), np.uint8)
    ends = np.flatnonzero((letters == ord(delimiter)) | (letters == ord("\n")))
    count = block.count(b"\n") + 1
    if len(ends) != count * width or (letters[ends[width - 1 :: width]] != ord("\n")).any():
        return None  # a row is ragged
    starts = np.append(0, ends[:-1] + 1)
    columns = []
    for index in range(width):
        lengths = ends[index::width] - starts[index::width]
        size = min(int(lengths.max()), MAX_CELL_BYTES) or 1
        cells = sliding_window_view(letters, size)[starts[index::width]]
        cells *= np.arange(size) < lengths[:, None]
        columns.append(np.strings.strip(cells.view(f"S{size}").ravel()))
    return columns


def _split_block(
    source: Source, block: bytes, first_line: int, delimiter: str, width: int
) -> Block:
    if columns := _split_regular(block, delimiter, width):
        return columns, first_line + np.arange(len(columns[0]), dtype=np.int32)
    rows, lines = [], []
    line = first_line - 1
    try:
        for before, row in _rows(block.decode(errors="replace"), delimiter, strict=True):
            line = first_line + before
            if not row or (width > 1 and is_comment(row)):
                continue
            if any(map(str.strip, row[width:])):
                raise source.error(
                    f"the row has {len(row)} cells for {width} columns; name every column, and "
                    f'put quotes round cells that hold a "{delimiter}"',
                    line=line,
                )
            rows.append(row)
            lines.append(line)
    except csv.Error as error:
        raise source.error(
            f"the row cannot be split ({error}); check its quotes", line=line + 1
        ) from None
    return to_columns(rows, width), np.array(lines, np.int32)
