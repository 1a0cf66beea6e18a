"""Reading the saved state from a file in any condition, and setting a damaged file aside."""

import fcntl
import json
import os
import shutil
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from ems.live.store.schema import StoreError, version_of

# Keys and their values as JSON text.
State = dict[str, str]


class Found(NamedTuple):
    state: State
    damage: str | None = None
    from_copy: bool = False


def beside(path: Path, suffix: str) -> Path:
    return path.with_name(path.name + suffix)


def sync(path: Path) -> None:
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def connect(path: Path, options: str) -> sqlite3.Connection:
    db = sqlite3.connect(
        f"{path.as_uri()}?{options}",
        uri=True,
        timeout=2,
        isolation_level=None,
        check_same_thread=False,
        # Each size of batch is a large statement of its own; keeping them fragments the heap.
        cached_statements=0,
    )
    db.text_factory = lambda raw: raw.decode(errors="replace")
    return db


def open_to_read(path: Path) -> sqlite3.Connection:
    """For a command, whether or not a daemon runs. It neither creates nor upgrades the store."""
    try:
        if not (path.is_file() and path.stat().st_size):
            raise StoreError(
                f"there is no store at {path}; if the daemon runs with --store, give that here too"
            )
        try:
            return _opened(path, "mode=ro")
        except sqlite3.OperationalError:
            if has_log(path):
                raise
            return _opened(path, "immutable=1")  # as in `inspect`
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise StoreError(f"cannot read {path}: {cause}") from None


def _opened(path: Path, options: str) -> sqlite3.Connection:
    db = connect(path, options)
    try:
        version_of(db, path)
    except BaseException:
        db.close()
        raise
    return db


def has_log(path: Path) -> bool:
    log = beside(path, "-wal")
    return log.exists() and log.stat().st_size > 0


def lock(path: Path) -> int:
    """The handle that holds the store's lock. Raises BlockingIOError if another process has it."""
    # A file of its own: closing any handle on the database would drop SQLite's locks.
    handle = os.open(beside(path, "-lock"), os.O_RDONLY | os.O_CREAT, 0o644)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(handle)
        raise
    return handle


def is_damage(error: BaseException | None) -> bool:
    """Whether the file's content is at fault, rather than the disk or another user of it."""
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def inspect(path: Path) -> Found:
    """Check the file without changing it. Raises if the disk does not let it be read."""
    if not path.exists():
        # A file that the user removed stays gone. One that was set aside left its state behind.
        set_aside = any(
            name.name.startswith(f"{path.name}.damaged-") for name in path.parent.iterdir()
        )
        state = _read_copy(path) if set_aside else {}
        return Found(state, None, bool(state))
    try:
        found = _check(path, "mode=ro")
    except sqlite3.OperationalError as error:
        # Even a reader must create the log's index, which a full or read-only disk refuses.
        # With no log there is nothing to index, and the file can be read on its own.
        if not has_log(path):
            found = _check(path, "immutable=1")
        elif error.sqlite_errorcode != sqlite3.SQLITE_BUSY or (found := _check_copy(path)).damage:
            raise
    if found.damage is None and path.stat().st_size:
        return found
    copy = _read_copy(path)
    damage = found.damage or ("it is empty" if copy else None)
    return Found(copy | found.state, damage, bool(copy.keys() - found.state.keys()))


def _check_copy(path: Path) -> Found:
    """Another program holds the file's lock, which does not reach a copy."""
    with TemporaryDirectory(prefix="pagoda-ems-") as folder:
        copy = Path(folder, "store")
        for part in ("", "-wal"):
            shutil.copyfile(beside(path, part), beside(copy, part))
        return _check(copy, "mode=rw")


def _check(path: Path, options: str) -> Found:
    state: State = {}
    damage = None
    with closing(connect(path, options)) as db:
        try:
            # Lets SQLite read what is left of a file that was cut short.
            db.execute("PRAGMA writable_schema = ON")
            if version_of(db, path):
                for key, value in db.execute("SELECT key, value FROM state"):
                    if _is_json(value):
                        state[key] = value
                    else:
                        damage = f"the saved {key!r} is unreadable"
            db.execute("PRAGMA writable_schema = RESET")
            verdict = db.execute("PRAGMA quick_check(1)").fetchone()[0]
            if verdict != "ok":
                damage = verdict.splitlines()[-1]
        except sqlite3.DatabaseError as error:
            # The plain error stands for a missing table or a header that makes no sense.
            if not is_damage(error) and error.sqlite_errorcode != sqlite3.SQLITE_ERROR:
                raise
            damage = str(error)
        except UnicodeDecodeError:
            damage = "its list of tables is unreadable"
    return Found(state, damage)


def _is_json(text: object) -> bool:
    with suppress(ValueError):
        if isinstance(text, str):
            json.loads(text)
            return True
    return False


def free_name(path: Path, why: str) -> Path:
    """A name under which to keep the file, and that nothing has yet."""
    suffix = time.strftime(f".{why}-%Y%m%dT%H%M%SZ", time.gmtime())
    target, attempt = beside(path, suffix), 1
    while target.exists() or beside(target, "-wal").exists():
        attempt += 1
        target = beside(path, f"{suffix}-{attempt}")
    return target


def set_aside(path: Path) -> Path:
    """Rename the damaged file and its log."""
    target = free_name(path, "damaged")
    # The log goes first: SQLite would delete one that it found beside a new file.
    for part in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            beside(path, part).rename(beside(target, part))
    return target


def write_copy(path: Path, state: State) -> None:
    """Keep the state in a second file, for damage that leaves nothing to salvage."""
    draft = beside(path, "-state.json.new")
    with draft.open("w", encoding="utf-8") as file:
        file.write("{" + ", ".join(f"{json.dumps(key)}: {state[key]}" for key in state) + "}\n")
        file.flush()
        os.fsync(file.fileno())
    draft.replace(beside(path, "-state.json"))


def _read_copy(path: Path) -> State:
    try:
        copy = json.loads(beside(path, "-state.json").read_bytes())
        return {key: json.dumps(value) for key, value in copy.items()}
    except (OSError, ValueError, AttributeError):
        return {}
