"""Says which columns were read for nothing."""

from collections.abc import Collection, Iterable

from ems.base.texts import _


def unused_columns(given: Iterable[str], used: Collection[str]) -> tuple[str, ...]:
    """One note that names them all, or none."""
    names = ", ".join(name for name in given if name not in used)
    return (_("these columns are not used in this run: {names}", names=names),) if names else ()


def is_about_unused_columns(note: str) -> bool:
    return note.startswith(unused_columns(["x"], ())[0].removesuffix("x"))
