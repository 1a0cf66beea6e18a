"""The file formats. A file's first bytes tell its format, never its name."""

import re
from collections.abc import Iterator
from importlib import import_module
from itertools import chain

from ems.series.formats import delimited
from ems.series.formats.unpack import joined, read_chunks, to_utf8
from ems.series.tables.source import Source
from ems.series.tables.table import Table

# A module of this folder, loaded only when needed, and how its files begin. The first that fits
# is asked to `read(source, data)`. Text formats get UTF-8, and delimited text is the rest.
BINARY_FORMATS = {
    "workbook": rb"PK\x03\x04|\xd0\xcf\x11\xe0",  # xlsx or xls
}
TEXT_FORMATS = {
    "entsoe_xml": rb"\s*<[?!a-zA-Z]",
    "mscons": rb"\s*(UNA\W{6}|UNB\+)",
    "json_lists": rb"\s*((#|//)[^\n]*\n\s*)*(\{|\[\s*[\[{\]])",
}


def read_table(source: Source) -> Table:
    name, chunks = _recognise(BINARY_FORMATS, read_chunks(source))
    if name is None:
        name, chunks = _recognise(TEXT_FORMATS, to_utf8(source, chunks))
    if name is None:  # it may be far longer than the others, so it is never held whole
        return delimited.read(source, chunks)
    table: Table = import_module(f"{__package__}.{name}").read(source, joined(chunks))
    return table


def _recognise(
    formats: dict[str, bytes], chunks: Iterator[bytes]
) -> tuple[str | None, Iterator[bytes]]:
    """The format, and the chunks from the first again."""
    first = next(chunks, b"")
    name = next((name for name, start in formats.items() if re.match(start, first)), None)
    return name, chain([first], chunks)
