"""The audit trail as CSV or JSON, in pieces, since the whole may be tens of megabytes."""

import json
from collections.abc import Callable, Iterable, Iterator
from datetime import UTC, datetime
from typing import Any

from ems.base.csv_text import csv_lines

Entry = dict[str, Any]
Pages = Callable[[int], list[Entry]]  # the entries that follow a number

_FROM_DATA = ("source", "id", "outcome", "reason")
COLUMNS = ("number", "time", "category", "name", *_FROM_DATA, "text", "data")


def as_csv(pages: Pages) -> Iterator[bytes]:
    head = _lines([COLUMNS])
    for entries in _read(pages):
        rows = (each | {"data": json.dumps(each["data"], ensure_ascii=False)} for each in entries)
        yield head + _lines([row[name] for name in COLUMNS] for row in rows)
        head = b""
    yield head


def as_json(pages: Pages) -> Iterator[bytes]:
    head, comma = b'{"entries":[', b""
    for entries in _read(pages):
        yield head + comma + json.dumps(entries, separators=(",", ":"))[1:-1].encode()
        head, comma = b"", b","
    yield head + b"]}\n"


def _read(pages: Pages) -> Iterator[list[Entry]]:
    after = 0
    while entries := pages(after):
        after = entries[-1]["number"]
        yield [_flat(entry) for entry in entries]


def _flat(entry: Entry) -> Entry:
    moment = datetime.fromtimestamp(entry["time_s"], UTC).isoformat().replace("+00:00", "Z")
    known = entry | {"time": moment} | {name: entry["data"].get(name) for name in _FROM_DATA}
    return {name: known[name] for name in COLUMNS}


def _lines(rows: Iterable[Iterable[Any]]) -> bytes:
    return csv_lines(rows).encode(errors="replace")
