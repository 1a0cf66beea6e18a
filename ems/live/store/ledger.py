"""The entries from which monthly statements are made. Unlike history, they are never merged."""

import json
import sqlite3
from collections.abc import Mapping
from typing import Any, NamedTuple

ROWS = 150_000  # of each kind: four years of quarter hours

Queued = Mapping[tuple[str, float, str], str]
"""The data as JSON, by kind, start and key."""


class Entry(NamedTuple):
    start_s: float
    key: str
    data: dict[str, Any]


def write(db: sqlite3.Connection, entries: Queued) -> None:
    # Age is counted by arrival, so that no wrong stamp can push entries out.
    last = "(SELECT coalesce(max(number), 0) FROM ledger WHERE kind = ?1)"
    db.executemany(
        f"INSERT INTO ledger VALUES (?1, ?2, ?3, ?4, {last} + 1) "
        "ON CONFLICT (kind, start_s, key) DO UPDATE SET data = excluded.data",
        [(*place, data) for place, data in entries.items()],
    )
    for kind in {place[0] for place in entries}:
        db.execute(f"DELETE FROM ledger WHERE kind = ?1 AND number <= {last} - ?2", (kind, ROWS))


def read(
    db: sqlite3.Connection, kind: str, start_s: float, end_s: float, having: str | None = None
) -> list[Entry]:
    """In the order of their starts. `having` keeps the starts at which an entry has that field."""
    if not _exists(db):
        return []
    where = "kind = ?1 AND start_s >= ?2 AND start_s < ?3"
    if having:
        field = f"""instr(data, '"{having}":')"""
        where = f"kind = ?1 AND start_s IN (SELECT start_s FROM ledger WHERE {where} AND {field})"
    query = f"SELECT start_s, key, data FROM ledger WHERE {where} ORDER BY start_s, key"
    rows = db.execute(query, (kind, start_s, end_s))
    return [Entry(at_s, key, json.loads(data)) for at_s, key, data in rows]


def first(db: sqlite3.Connection, kind: str) -> Entry | None:
    """The one that arrived first, whatever stamps a wrong clock has given to later ones."""
    query = "SELECT start_s, key, data FROM ledger WHERE kind = ? ORDER BY number LIMIT 1"
    row = db.execute(query, (kind,)).fetchone() if _exists(db) else None
    return Entry(row[0], row[1], json.loads(row[2])) if row else None


def next_start_s(db: sqlite3.Connection, kind: str, from_s: float) -> float | None:
    """The start of the first entry at this time or later."""
    query = "SELECT min(start_s) FROM ledger WHERE kind = ? AND start_s >= ?"
    return db.execute(query, (kind, from_s)).fetchone()[0] if _exists(db) else None


def _exists(db: sqlite3.Connection) -> bool:
    """A store that was never converted has no ledger."""
    return bool(db.execute("SELECT 1 FROM sqlite_master WHERE name = 'ledger'").fetchone())
