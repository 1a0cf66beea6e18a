"""What commands print. Results go to standard output, all else to standard error."""

import json
import math
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import typer

from ems.base.finite import finite
from ems.base.languages import ENGLISH
from ems.base.texts import _, translated

if TYPE_CHECKING:
    from ems.reports.blocks import Document, Summary, Table


class _Result(Protocol):
    @property
    def notes(self) -> Iterable[str]: ...
    def as_dict(self) -> dict[str, Any]: ...


_R = TypeVar("_R", bound=_Result)


@contextmanager
def progress_bar(title: str, after_s: float = 0.5) -> Iterator[Callable[[float], None]]:
    """Yields a function of the share done. The bar shows on a terminal, once work proves long."""
    due_s = time.monotonic() + after_s if sys.stderr.isatty() else math.inf
    bar: Any = None
    with ExitStack() as stack:

        def advance(share: float) -> None:
            nonlocal bar, due_s
            if time.monotonic() < due_s or (bar is None and share >= 1):
                return
            if bar is None:
                from rich.console import Console
                from rich.progress import Progress

                # No thread draws it, as a worker that is forked meanwhile would inherit its lock.
                console = Console(stderr=True)
                bar = Progress(
                    console=console, auto_refresh=False, transient=True, redirect_stdout=False
                )
                bar.add_task(title, total=1, completed=share)
                stack.enter_context(bar)
            bar.update(bar.task_ids[0], completed=share, refresh=True)
            due_s = time.monotonic() + 0.1

        yield advance


def write_report(
    path: Path | None, document: Callable[[], "Document"], language: str = ENGLISH
) -> None:
    if path:
        from ems.reports.html.page import write_page

        write_page(document(), path, language)


def show(
    result: _R,
    summary: Callable[[_R], "Summary"],
    as_json: bool,
    *wrote: Path | None,
    language: str = ENGLISH,
) -> None:
    """A study's result as JSON, or else its summary, its notes and the files that were written."""
    if as_json:
        return print_json(result.as_dict())
    for place, part in enumerate(filter(None, summary(result))):
        if place:
            print()
        if isinstance(part, str):
            for line in part.splitlines():
                _say(line)
        else:
            show_table(part)
    show_notes([*result.notes, *(_("wrote {path}", path=path) for path in wrote if path)], language)


def show_table(table: "Table") -> None:
    """Plain columns, so that no figure is cut short in a narrow window or a pipe."""
    lines = [table.header, *table.rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    strong = {0, *(row % len(table.rows) + 1 for row in table.strong if table.rows)}
    if table.title:
        _say(table.title, bold=True)
    for place, line in enumerate(lines):
        cells = (
            cell.ljust(width) if column < table.text_columns else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        _say("  ".join(cells).rstrip(), bold=place in strong)


def show_notes(notes: Iterable[str], language: str = ENGLISH) -> None:
    for note in notes:
        _say(translated(_("note: {note}", note=note), language), err=True)


def show_errors(errors: Iterable[str]) -> None:
    for error in errors:
        for line in f"error: {error}".splitlines():
            _say(line, err=True)


def print_json(result: Mapping[str, Any]) -> None:
    """One object. What is not finite becomes null, as JSON has no NaN."""
    print(json.dumps(finite(result), allow_nan=False))


def _say(text: str, *, bold: bool = False, err: bool = False) -> None:
    # Users' text must not steer the terminal, nor fail on one that knows only ASCII.
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    text = "".join(each if each.isprintable() else " " for each in text)
    typer.secho(text.encode(encoding, "replace").decode(encoding), bold=bold or None, err=err)
