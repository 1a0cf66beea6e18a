"""JSON, as Energy-Charts, aWATTar and SMARD send it: a list of records, or parallel lists."""

import json
import re
from typing import Any

from ems.base.texts import _
from ems.series.formats.unpack import MAX_DOCUMENT_BYTES, check_size
from ems.series.tables.source import Source
from ems.series.tables.table import Table, check_cell_count, table_of, typed_text

_UNIT_KEY = re.compile(r"(?i)units?|uom|einheit|unit_?of_?measure(ment)?")


def read(source: Source, data: bytes) -> Table:
    check_size(source, len(data), MAX_DOCUMENT_BYTES)
    try:
        document = json.loads(data)
        found = _columns(source, len(data), document)
        units = _units(source, len(data), document, found) if found else []
    except json.JSONDecodeError as error:
        problem = f"the JSON is broken ({error.msg}); fetch it again"
        if error.doc.startswith(("#", "//"), error.pos):
            problem = "JSON allows no comments; remove this one"
        raise source.error(problem, line=error.lineno) from None
    except (RecursionError, ValueError):
        found = None
    if not found:
        raise source.error("the JSON holds no list of stamps and values; check the request")
    source.row_word = _("entry", context="place in a file")
    lengths = {name: len(values) for name, values in found.items()}
    if len(set(lengths.values())) > 1:
        raise source.error(f"its lists differ in length ({lengths}); fetch it again")
    rows = [list(map(typed_text, row)) for row in zip(*found.values(), strict=True)]
    headers = [name if isinstance(name, str) else "" for name in found]
    return table_of(source, headers, rows, "\n".join(f"unit {unit}" for unit in units))


def _units(source: Source, size_bytes: int, node: Any, found: object) -> list[str]:
    """The unit that stands nearest to the list, or else those of the descriptions beside it."""
    if not isinstance(node, dict):
        return []
    parts = [part for part in node.values() if isinstance(part, dict)]
    lists = [(part, _columns(source, size_bytes, part)) for part in parts]
    nearer = [part for part, columns in lists if columns == found]
    beside = [part for part, columns in lists if not columns]
    own = [text for key, text in node.items() if _UNIT_KEY.fullmatch(key) and isinstance(text, str)]

    def within(some: list[Any]) -> list[str]:
        return [unit for part in some for unit in _units(source, size_bytes, part, found)]

    return within(nearer) or own or within(beside)


def _columns(source: Source, size_bytes: int, node: Any) -> dict[str | int, list[Any]] | None:
    if isinstance(node, list):
        if node and all(isinstance(row, dict) for row in node):
            names = dict.fromkeys(name for row in node for name in row)
            check_cell_count(source, len(node) * min(len(names), 200), size_bytes)
            return {name: [row.get(name) for row in node] for name in list(names)[:200]}
        if node and all(isinstance(row, list) and len(row) == len(node[0]) for row in node):
            return {index: [row[index] for row in node] for index in range(len(node[0]))}
    if not isinstance(node, dict):
        return None
    lists: dict[str | int, list[Any]] = {}
    for name, value in node.items():
        if isinstance(value, list) and value:
            if not isinstance(value[0], dict | list):
                lists[name] = value
            elif all(isinstance(x, dict) and isinstance(x.get("data"), list) for x in value):
                lists |= {str(each.get("name")): each["data"] for each in value}
    if len(lists) > 1:
        return lists
    inner = filter(None, (_columns(source, size_bytes, value) for value in node.values()))
    return max(inner, key=lambda found: len(next(iter(found.values()))), default=None)
