"""Output files: checked before the work, and written whole or not at all."""

import os
import secrets
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TextIO

from ems.base.errors import InputError

_drafts: set[Path] = set()
_drafting = threading.RLock()


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | str] = ()) -> None:
    """Refuse what cannot be written, or would replace an input or another output.

    An input may carry options after commas, as a value of `--series` does.
    """
    taken = [(path, "an input") for each in inputs for path in _spellings(str(each))]
    for path in filter(None, outputs):
        with _explained(path):
            for other, role in taken:
                if _same(path, other):
                    raise InputError(f"{path}: is also {role}; choose another name for the output")
            if target := _regular(path):
                with _draft(target):
                    pass
        taken.append((path, "another output"))


@contextmanager
def writing(path: Path | str) -> Iterator[TextIO]:
    """A text file that takes the place of `path` only once it is complete."""
    path = Path(path)
    with _explained(path):
        target = _regular(path)
        with _draft(target) if target else nullcontext(path) as draft:
            with _drafting if target else nullcontext():  # a pipe may wait long for its reader
                file = draft.open("w", encoding="utf-8", errors="replace", newline="")
            with file:
                yield file
            if target:
                with suppress(FileNotFoundError):
                    shutil.copymode(target, draft)
                draft.replace(target)


def discard_drafts() -> None:
    """For a process that is about to end abruptly. No other thread can begin a draft after it."""
    _drafting.acquire()
    for draft in list(_drafts):
        with suppress(OSError):
            draft.unlink()


def _regular(path: Path) -> Path | None:
    """The file behind any links; None for a pipe or a device, which must not be replaced."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file in it")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path}: is write-protected; choose another name")
    if path.exists() and not path.is_file():
        return None
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}; create it or choose another")
    return target


@contextmanager
def _draft(target: Path) -> Iterator[Path]:
    """An empty file beside the target, for as long as the block lasts."""
    draft = target.with_name(f".ems-{secrets.token_hex(6)}.part")
    with _drafting:
        _drafts.add(draft)
        draft.touch(exist_ok=False)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)
        _drafts.discard(draft)


def _spellings(source: str) -> list[Path]:
    """A comma may belong to the name or begin the options, so every reading is protected."""
    parts = source.split(",")
    names = (",".join(parts[: count + 1]) for count in range(len(parts)))
    return [Path(os.path.expanduser(name)) for name in names]  # noqa: PTH111  Path's can raise


def _same(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another place"
        ) from None
