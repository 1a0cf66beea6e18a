"""The store as the daemon sees it: calls that never wait, and a thread that writes."""

import json
import math
import os
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, closing
from itertools import chain, count
from pathlib import Path
from typing import Any, Self, TypeVar

from ems.live.store import audit_trail, history, ledger, recovery
from ems.live.store.database import EVENT_COLUMNS, Database, Event
from ems.live.store.schema import StoreError

BATCH_S = 5.0
QUEUED_SAMPLES = 20_000
QUEUED_EVENTS = 2_000  # and as many again for each category of the audit trail
_STALLED_S = 15.0
_DATA_BYTES, _AUDIT_DATA_BYTES = 200, 1000
_Row = TypeVar("_Row")
_Found = TypeVar("_Found")


class Store:
    """History, events and saved state in one file. `record`, `event` and `save` share a thread."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(os.path.realpath(path))
        if os.path.isdir(self.path):  # noqa: PTH112 (Path.is_dir raises when access is denied)
            raise StoreError(f"{self.path} is a folder; name a file in it as the store")
        self.notices: list[str] = []
        self._samples: deque[list[Any]] = deque(maxlen=QUEUED_SAMPLES)
        self._events, self._arrivals = _event_queues(), count()
        self._changed: recovery.State = {}
        self._entries: dict[tuple[str, float, str], str] = {}
        self._dropped = 0
        self._waiting: list[Callable[[bool], None]] = []
        self._queue_lock = threading.RLock()
        self._wake = threading.Event()
        self._closing = False
        self._failure: str | None = None
        self._writing_since_s = math.inf

        self._database = Database(self.path, self.notices.append)
        self.unread = False  # a file is there, and its saved state could not be had
        try:
            self._database.open()
        except StoreError:
            self._database.close()
            raise
        except (OSError, sqlite3.Error) as error:
            self._failure = self._describe(error)
            self.unread = not self._database.was_read and _may_exist(self.path)
        self.state: dict[str, Any] = {k: json.loads(v) for k, v in self._database.state.items()}
        self._writer = threading.Thread(target=self._run, name="store", daemon=True)
        self._writer.start()

    @property
    def error(self) -> str | None:
        """Why nothing is being written, or None while all is well."""
        if time.monotonic() - self._writing_since_s > _STALLED_S:
            return f"a write to {self.path} has hung for over {_STALLED_S:g} s; check the disk"
        return self._failure

    def record(
        self,
        time_s: float,
        values: Mapping[str, float | None],
        state: str,
        reason: str,
        duration_s: float,
    ) -> None:
        """Queue a sample."""
        row: list[Any] = [_stamp(time_s), duration_s, _clip(state, 24), _clip(reason, 160)]
        row += history.sample_values(values)
        with self._queue_lock:
            self._dropped += len(self._samples) == QUEUED_SAMPLES
            self._samples.append(row)
            if len(self._samples) == QUEUED_SAMPLES // 10:
                self._wake.set()

    def event(
        self, time_s: float, kind: str, name: str, text: str, data: Mapping[str, Any] | None = None
    ) -> None:
        """Queue an event. One of the kind `order` goes to the audit trail."""
        category = audit_trail.category_of(name, data or {}) if kind == audit_trail.KIND else None
        encoded = None if data is None else _encode(data, audited=category is not None)
        texts = _clip(kind, 24), _clip(name, 120), _clip(text, 600)
        event = Event(category, _stamp(time_s), *texts, encoded)
        with self._queue_lock:
            queue = self._events[category]
            self._dropped += len(queue) == QUEUED_EVENTS
            queue.append((next(self._arrivals), event))
            urgent = category == "action" and self._failure is None
            if urgent or len(queue) == QUEUED_EVENTS // 10:
                self._wake.set()

    def enter(self, kind: str, start_s: float, key: str, data: Mapping[str, Any]) -> None:
        """Queue an entry of the ledger. It replaces one of the same kind, start and key."""
        encoded = json.dumps(data, separators=(",", ":"))
        with self._queue_lock:
            self._entries[kind, start_s, key] = encoded
            if len(self._entries) > QUEUED_SAMPLES:
                del self._entries[next(iter(self._entries))]
                self._dropped += 1

    def save(self, key: str, json_value: Any, urgent: bool = False) -> None:
        """Queue the value as it is now, for `state[key]` at the next start."""
        self.save_together({key: json_value}, urgent)

    def save_together(self, json_values: Mapping[str, Any], urgent: bool = False) -> None:
        """As `save`, and a crash leaves all of them or none."""
        encoded = {key: json.dumps(value) for key, value in json_values.items()}
        with self._queue_lock:
            self._changed |= encoded
        # A failing disk is retried at the usual pace.
        if urgent and self._failure is None:
            self._wake.set()

    def together(self) -> AbstractContextManager[object]:
        """A crash leaves all that is queued within this block, or none of it."""
        return self._queue_lock

    @property
    def was_opened(self) -> bool:
        """False while a disk that has failed since the start may hold more than `state`."""
        return self._database.was_opened

    def written(self, key: str) -> Any:
        """The value that a start after a crash would find, or None."""
        return json.loads(self._database.state.get(key, "null"))

    def flush(self, timeout_s: float = 30.0) -> bool:
        """Write now and wait. True if all that was queued is on disk."""
        done = threading.Event()
        self.when_written(lambda written: done.set())
        return done.wait(timeout_s) and self._failure is None

    def when_written(self, tell: Callable[[bool], None]) -> None:
        """Write now. The store's thread then tells whether all that was queued is on disk."""
        with self._queue_lock:
            if not self._closing:
                self._waiting.append(tell)
                self._wake.set()
                return
        tell(not self._writer.is_alive() and self._failure is None)

    def history(
        self, start_s: float, end_s: float, step_s: float | None = None
    ) -> list[dict[str, Any]]:
        """Means from `start_s` up to `end_s`, oldest first and up to one batch behind.

        Without `step_s` the rows come as stored.
        """
        if step_s is not None and not 0 < step_s < math.inf:
            raise ValueError(f"step_s is {step_s}; it must be above 0")
        return self._read(lambda db: history.read(db, start_s, end_s, step_s))

    def events(
        self, limit: int, kind: str | None = None, before_s: float | None = None
    ) -> list[dict[str, Any]]:
        """The latest events, the last one to arrive first."""
        self._write_events()
        early = "(:before IS NULL OR time_s < :before)"
        query = (
            f"SELECT id, {', '.join(EVENT_COLUMNS)} FROM events "
            f"WHERE (:kind IS NULL OR kind = :kind) AND {early} UNION ALL "
            f"SELECT id, time_s, '{audit_trail.KIND}', name, text, data FROM audit "
            f"WHERE (:kind IS NULL OR :kind = '{audit_trail.KIND}') AND {early} "
            "ORDER BY id DESC LIMIT :limit"
        )
        asked = {"kind": kind, "before": before_s, "limit": min(max(limit, 0), 2**31)}
        return self._read(
            lambda db: [
                dict(zip(EVENT_COLUMNS, row, strict=True)) | {"data": json.loads(row[-1] or "null")}
                for _, *row in db.execute(query, asked)
            ]
        )

    def audit(self, selection: audit_trail.Selection, after: int = 0) -> list[dict[str, Any]]:
        """A page of the audit trail. A disk that cannot be read raises, and gives no empty page."""
        if not after:
            self._write_events()
        return self.read(lambda db: audit_trail.page(db, selection, after))

    def ledger(self, kind: str, start_s: float, end_s: float) -> list[ledger.Entry]:
        """Up to one batch behind. A disk that cannot be read raises."""
        return self.read(lambda db: ledger.read(db, kind, start_s, end_s))

    def read(self, query: Callable[[sqlite3.Connection], _Found]) -> _Found:
        """The query sees the file as it was at one moment. A disk that cannot be read raises."""
        try:
            with closing(recovery.connect(self.path, "mode=ro")) as db:
                db.execute("PRAGMA cache_size = -256")  # KiB; a query reads most pages only once
                db.execute("BEGIN")
                return query(db)
        except sqlite3.Error as error:
            if recovery.is_damage(error):
                self._database.suspect = True
            raise StoreError(f"cannot read {self.path}: {error}; check the disk") from error

    def close(self) -> None:
        """Write what is queued and let go of the file. Afterwards `error` tells if that failed."""
        with self._queue_lock:
            self._closing = True
        self._wake.set()
        self._writer.join(_STALLED_S + 1)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _write_events(self) -> None:
        under_way = self._writing_since_s < math.inf
        if (under_way or any(self._events.values())) and self.error is None:
            self.flush(timeout_s=2)

    def _read(self, query: Callable[[sqlite3.Connection], list[_Row]]) -> list[_Row]:
        """Empty while the disk is known to fail."""
        try:
            return self.read(query)
        except StoreError as error:
            if self.error and not recovery.is_damage(error.__cause__):
                return []
            raise

    def _run(self) -> None:
        last = False
        due_s = time.monotonic() + BATCH_S
        while not last:
            self._wake.wait(due_s - time.monotonic())
            self._wake.clear()
            self._writing_since_s = time.monotonic()
            due_s = self._writing_since_s + BATCH_S
            with self._queue_lock:
                last, waiting, self._waiting = self._closing, self._waiting, []
            self._write_batch()
            if last:
                self._database.close()
            self._writing_since_s = math.inf
            for tell in waiting:
                tell(self._failure is None)

    def _write_batch(self) -> None:
        with self._queue_lock:
            samples, self._samples = self._samples, deque(maxlen=QUEUED_SAMPLES)
            events, self._events = self._events, _event_queues()
            changed, self._changed = self._changed, {}
            entries, self._entries = self._entries, {}
            dropped = self._dropped
        event_rows = [event for _, event in sorted(chain.from_iterable(events.values()))]
        if dropped:
            text = f"{dropped} samples or events were lost while the disk did not take them"
            stamp_s = samples[0][0] if samples else time.time()
            data = json.dumps({"count": dropped})
            event_rows.append(Event(None, stamp_s, "store", "lost", text, data))
        try:
            self._database.write(list(samples), event_rows, changed, entries)
        except Exception as error:  # whatever it is, this thread must live to try again
            self._failure = self._describe(error)
            with self._queue_lock:
                self._dropped += max(len(samples) + len(self._samples) - QUEUED_SAMPLES, 0)
                samples.extend(self._samples)
                for category, newer in self._events.items():
                    self._dropped += max(len(events[category]) + len(newer) - QUEUED_EVENTS, 0)
                    events[category].extend(newer)
                self._samples, self._events = samples, events
                self._changed = changed | self._changed
                self._entries = entries | self._entries
        else:
            self._failure = None
            with self._queue_lock:
                self._dropped -= dropped

    def _describe(self, error: Exception) -> str:
        if isinstance(error, StoreError):
            return str(error)
        cause = getattr(error, "strerror", None) or error
        return f"cannot write {self.path}: {cause}; check the disk's free space and permissions"


def _event_queues() -> dict[str | None, deque[tuple[int, Event]]]:
    """By category, each event with its number of arrival."""
    return {category: deque(maxlen=QUEUED_EVENTS) for category in (None, *audit_trail.ROOM_BYTES)}


def _encode(data: Mapping[str, Any], audited: bool) -> str:
    most_bytes = _AUDIT_DATA_BYTES if audited else _DATA_BYTES
    whole = json.dumps(dict(data), default=str)
    if len(whole) <= most_bytes:
        return whole
    # A long reason must not cost an entry of the audit trail its sender and its outcome.
    for each_bytes in (600, 300, 120, 40) if audited else ():
        cut = {k: _clip(v, each_bytes) if isinstance(v, str) else v for k, v in data.items()}
        encoded = json.dumps(cut, default=str, ensure_ascii=False).encode(errors="replace")
        if len(encoded) <= most_bytes:
            return encoded.decode()
    return json.dumps({"truncated": whole[: most_bytes // 2 - 10]})


def _may_exist(path: Path) -> bool:
    try:
        path.stat()
    except OSError as error:
        return not isinstance(error, FileNotFoundError | NotADirectoryError)
    return True


def _stamp(time_s: float) -> float:
    return float(time_s) if math.isfinite(time_s) else time.time()


def _clip(text: str, most_bytes: int) -> str:
    """Bounded rows make a bounded file."""
    return text.encode(errors="replace")[:most_bytes].decode(errors="ignore")
