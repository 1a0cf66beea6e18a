"""Texts that are made once, and shown later in any language.

A `Text` is its English string, so JSON, the log and comparisons need not know of it. It also keeps
its template and its values, from which `translated` words it anew. Whatever makes a new string of
it, such as `+` or an f-string, leaves plain English.
"""

from collections.abc import Callable, Iterable, Mapping
from datetime import date, datetime
from functools import lru_cache, reduce
from numbers import Integral, Real
from string import Formatter
from typing import Any

from ems.base.catalogues import Message, catalogue, plural_form
from ems.base.languages import ENGLISH, LANGUAGES, Language

Value = str | float | date


class Text(str):
    """A template in the manner of `str.format`, with named values.

    Numbers and dates take the local format, other texts are translated, and plain strings stay as
    they are. `{name!u}` begins with a capital, and `{name!l}` is a label within a sentence.
    Called directly, it marks nothing for translation, which suits `Text("{x:.1f} kW", x=x)`.
    """

    message: Message
    values: dict[str, Value]

    def __new__(cls, template: str | Message, /, **values: object) -> "Text":
        message = template if isinstance(template, Message) else Message(template)
        kept = {name: _kept(value) for name, value in values.items()}
        self = super().__new__(cls, _worded(message, kept, ENGLISH))
        self.message, self.values = message, kept
        return self

    def __getnewargs_ex__(self) -> tuple[tuple[Message], dict[str, Value]]:
        return (self.message,), self.values


def _(template: str, /, context: str = "", **values: object) -> Text:
    """Marks a text for translation. The template must be a literal, and a whole sentence."""
    return Text(Message(template, "", context), **values)


def _n(one: str, many: str, /, n: float, context: str = "", **values: object) -> Text:
    """Like `_`, for a text whose wording depends on the count `n`."""
    return Text(Message(one, many, context), n=n, **values)


def declared(english: str, context: str = "") -> Text:
    """A text that a declaration holds, such as a strategy's title. See `tools/translations`."""
    return Text(Message(english.replace("{", "{{").replace("}", "}}"), "", context))


def joined(separator: str, items: Iterable[object]) -> Text:
    """Like `separator.join`, for sentences in a row or a list. Empty items are left out."""
    values = {f"x{place}": item for place, item in enumerate(items) if item not in ("", None)}
    return Text(separator.join(f"{{{name}}}" for name in values), **values)


def listed(items: Iterable[object]) -> Text:
    """As in "a, b and c"."""
    *others, last = items
    if not others:
        return joined("", [last])
    return _("{others} and {last}", others=joined(", ", others), last=last)


def all_of(names: Iterable[object]) -> Text:
    """As in "a and b and c"."""
    return reduce(lambda a, b: listed([a, b]), (joined("", [name]) for name in names))


def alternatives(names: Iterable[object]) -> Text:
    """As in "a or b or c"."""
    texts = (joined("", [name]) for name in names)
    return reduce(lambda a, b: _("{one} or {other}", one=a, other=b), texts)


def translated(item: Any, language: str) -> Any:
    """A text in that language, or a copy of nested lists, tuples and dictionaries of texts."""
    if language == ENGLISH:
        return item
    if isinstance(item, Text):
        return _worded(item.message, item.values, language)
    if isinstance(item, Mapping):
        return {translated(key, language): translated(each, language) for key, each in item.items()}
    if isinstance(item, list | tuple):
        make = getattr(item, "_make", list if isinstance(item, list) else tuple)
        return make(translated(each, language) for each in item)
    return item


def with_names(text: str, change: Callable[[str], str]) -> str:
    """The text with `change` applied to each plain string in it, such as a file's path."""
    if not isinstance(text, Text):
        return change(text)
    values = {k: with_names(v, change) if isinstance(v, str) else v for k, v in text.values.items()}
    return Text(text.message, **values)


def packed(value: Value) -> Any:
    """As data for JSON, so that a stored text can still be translated."""
    if isinstance(value, Text):
        values = {name: packed(each) for name, each in value.values.items()}
        return {"text": list(value.message), "values": values}
    if isinstance(value, date):
        return {"moment" if isinstance(value, datetime) else "day": value.isoformat()}
    return value


def unpacked(data: Any) -> Any:
    match data:
        case {"text": message, "values": values}:
            return Text(Message(*message), **{k: unpacked(each) for k, each in values.items()})
        case {"moment": stamp}:
            return datetime.fromisoformat(stamp)
        case {"day": stamp}:
            return date.fromisoformat(stamp)
    return data


@lru_cache(maxsize=1024)
def pieces(template: str) -> tuple[tuple[str, str | None, str | None, str | None], ...]:
    """Each literal, with the name, the format and the conversion of the value that follows it."""
    return tuple(Formatter().parse(template))


def _kept(value: object) -> Value:
    if isinstance(value, str | date):
        return value
    if isinstance(value, Real):  # numpy's numbers among them
        return int(value) if isinstance(value, Integral) else float(value)
    return str(value)


def _worded(message: Message, values: Mapping[str, Any], language: str) -> str:
    forms, rule = catalogue(language).get(message.key), language
    # A stored text may be older than the catalogue, and then stays English.
    if not forms or (message.plural == "" and len(forms) > 1):
        forms, rule = [message.english, message.plural], ENGLISH
    template = forms[min(plural_form(rule, values["n"]), len(forms) - 1) if message.plural else 0]
    words = []
    for literal, name, spec, conversion in pieces(template):
        words.append(literal)
        if name is not None:
            shown = _shown(values[name], spec or "", language)
            words.append(_cased(shown, conversion, LANGUAGES[language]))
    return "".join(words)


def _shown(value: Value, spec: str, language: str) -> str:
    if isinstance(value, str):
        return format(translated(value, language), spec)
    if isinstance(value, date):
        return LANGUAGES[language].date(value, spec)
    return LANGUAGES[language].number(value, spec)


def _cased(text: str, conversion: str | None, language: Language) -> str:
    if conversion == "u":
        return text[:1].upper() + text[1:]
    if conversion == "l" and not language.capital_nouns and text[1:].islower():
        return text.lower()
    return repr(text) if conversion == "r" else text
