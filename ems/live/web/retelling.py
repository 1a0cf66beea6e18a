"""Words the controller's finished English anew: in any language, with local numbers and times.

Alarms, events and orders keep plain English, in stores of any age. So a text is recognised by the
templates of `messages.txt`. Whatever fits none, such as a system's own error, stays as it is.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date, datetime
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

from ems.base.texts import Text, pieces
from ems.live.web.terms import moment, term

_NESTED = ("cause", "effect", "source")  # these hold another message
_DEEPEST = 6
_DECIMAL = re.compile(r"([-+]?)\d{1,15}(?:\.(\d{1,9}))?")


def _number(text: str, zone: str) -> str:
    if not (found := _DECIMAL.fullmatch(text)):
        return text
    sign, digits = found[1].strip("-"), len(found[2] or "")
    return Text(f"{{x:{sign},.{digits}f}}", x=float(text))


class _Kind(NamedTuple):
    names: str  # a pattern for the placeholders of this kind
    pattern: str
    read: Callable[[str, str], object]


_KINDS = (
    _Kind(r"count|value|low|high|\w+_(kwh?|pct|s|v)", r"[-+]?(?:\d[\d.e+-]*|inf|nan)", _number),
    _Kind("quantity|strategy|market", r"\w+", lambda text, zone: term(text)),
    _Kind("day", r"\d{4}-\d\d-\d\d", lambda text, zone: date.fromisoformat(text)),
    _Kind(
        r"\w*time",
        r"\d{4}-\d\d-\d\dT[\d:.]+Z",
        lambda text, zone: moment(datetime.fromisoformat(text).timestamp(), zone),
    ),
    _Kind("address", r"\S+(?: unit \d+)?", lambda text, zone: text),
)


class Template(NamedTuple):
    written: str  # by the controller
    shown: str
    mark: str  # its longest literal, which spares compiling most patterns


@cache
def templates() -> list[Template]:
    found = []
    for line in files("ems.live.web").joinpath("messages.txt").read_text("utf-8").splitlines():
        if line and not line.startswith("#"):
            written, _, shown = line.partition(" => ")
            mark = max((literal for literal, *_ in pieces(written)), key=len)
            found.append(Template(written, shown or written, mark))
    return found


def retold(text: str, zone: str) -> str:
    """A `Text` if it is recognised. `zone` is that of the times in it."""
    return _best(text, zone, _DEEPEST).text


def as_sentence(text: str) -> Text:
    """With a full stop and a capital, unless it begins with a user's name for something."""
    first: object = text
    while isinstance(first, Text):
        literal, name, *_ = pieces(first.message.english)[0]
        if literal or name is None:
            return Text("{x}." if literal[1:2].isupper() else "{x!u}.", x=text)  # as in aFRR
        first = first.values[name]
    return Text("{x}" if text.endswith(".") else "{x}.", x=text)


class _Reading(NamedTuple):
    unknown: float  # how many signs no literal explains
    text: str


@lru_cache(maxsize=512)
def _best(text: str, zone: str, depth: int) -> _Reading:
    """Several templates may fit, and the one that explains most of the text wins."""
    readings = [_Reading(len(text), text), *(_readings(text, zone, depth) if depth else ())]
    return min(readings, key=lambda each: each.unknown)


def _readings(text: str, zone: str, depth: int) -> Iterator[_Reading]:
    for template in templates():
        if template.mark in text and (found := _pattern(template.written).fullmatch(text)):
            with suppress(ValueError, OverflowError):  # it only looked like a time
                yield _read(template, found.groupdict(), zone, depth)


def _read(template: Template, fields: dict[str, str], zone: str, depth: int) -> _Reading:
    unknown, values = 0.0, dict[str, object](fields)
    for name, text in fields.items():
        if name in _NESTED:
            inner, values[name] = _best(text, zone, depth - 1)
            unknown += inner + 0.1  # of two equal readings, the one with fewer parts wins
        else:
            values[name] = kind.read(text, zone) if (kind := _kind(name)) else text
            unknown += len(text)
    return _Reading(unknown, Text(template.shown, **values))


@cache
def _kind(name: str) -> _Kind | None:
    return next((each for each in _KINDS if re.fullmatch(each.names, name)), None)


@cache
def _pattern(template: str) -> re.Pattern[str]:
    parts = []
    for literal, name, *_ in pieces(template):
        parts.append(re.escape(literal))
        if name:
            kind = _kind(name)
            parts.append(f"(?P<{name}>{kind.pattern if kind else '.+?'})")
    return re.compile("".join(parts), re.DOTALL)
