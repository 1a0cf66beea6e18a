"""Every command and flag, from the command line's own declarations."""

from collections.abc import Iterator
from enum import Enum
from typing import Any

import typer

from ems.cli import _COMMANDS, _app
from tools.manual.reference.markup import codes, one_line, table

_INTRO = """
`ems COMMAND --help` prints the same descriptions, and `ems --version` prints the version.

- Exit status 2 means bad input. The message names the file, the place and the cure.
- With `--json`, standard output holds one JSON object and nothing else.
- A flag that takes `FILE...` accepts several files, separated by spaces.
  [File formats](file-formats.md) lists the options that may follow each path.
"""


def command_line() -> Any:
    return typer.main.get_command(_app(_COMMANDS))


def page() -> Iterator[str]:
    commands = dict(_leaves("ems", command_line()))
    yield "# Commands"
    yield _INTRO
    yield table(
        ("Command", "What it does"),
        (
            (f"[`{name}`](#{name.replace(' ', '-')})", _first_sentence(command.help))
            for name, command in commands.items()
        ),
    )
    for name, command in commands.items():
        yield f"## `{name}`"
        yield one_line(command.help)
        yield f"```text\n{_usage(name, command)}\n```"
        if command.params:
            yield table(("Argument", "Default", "Meaning"), map(_row, command.params))


def _leaves(name: str, command: Any) -> Iterator[tuple[str, Any]]:
    if not hasattr(command, "commands"):
        yield name, command
        return
    for word, inner in command.commands.items():
        yield from _leaves(f"{name} {word}", inner)


def _first_sentence(text: str) -> str:
    return one_line(text).partition(". ")[0].removesuffix(".") + "."


def _usage(name: str, command: Any) -> str:
    words = [name]
    for parameter in command.params:
        if parameter.required:
            words.append(_spelling(parameter))
        elif parameter.param_type_name == "argument":
            words.append(f"[{_spelling(parameter)}]")
    has_options = any(p.param_type_name == "option" and not p.required for p in command.params)
    return " ".join([*words, "[OPTIONS]"] if has_options else words)


def _row(parameter: Any) -> tuple[str, str, str]:
    meaning = one_line(parameter.help)
    if choices := _choices(parameter):
        meaning += f" One of {codes(choices)}."
    return f"`{_spelling(parameter)}`", _default(parameter), meaning


def _spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar)
    flag = " / ".join([*parameter.opts, *parameter.secondary_opts])
    if parameter.is_flag:
        return flag
    return f"{flag} {'CHOICE' if _choices(parameter) else parameter.metavar or 'N'}"


def _choices(parameter: Any) -> list[str]:
    if isinstance(parameter.default, Enum):
        return [each.value for each in type(parameter.default)]
    return parameter.metavar.split("|") if "|" in (parameter.metavar or "") else []


def _default(parameter: Any) -> str:
    value = parameter.default
    if parameter.required:
        return "**required**"
    if value is None or value is False or value == "":
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{getattr(value, 'value', value)}`"
