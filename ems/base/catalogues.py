"""Reads the gettext catalogues in `locale/`, as they are: nothing is compiled."""

import gettext
import json
from collections.abc import Callable, Iterator
from functools import cache
from importlib import resources
from typing import NamedTuple

from ems.base.languages import LANGUAGES


class Message(NamedTuple):
    english: str
    plural: str = ""
    context: str = ""  # tells two meanings of the same English apart

    @property
    def key(self) -> str:
        return f"{self.context}\x04{self.english}" if self.context else self.english


def entries(po_text: str) -> Iterator[tuple[Message, list[str]]]:
    """Each message with its translations: one, or one for each plural form."""
    for block in po_text.replace("\r", "").split("\n\n"):
        fields: dict[str, str] = {}
        for line in map(str.strip, block.split("\n")):
            if line.startswith("msg"):
                keyword, line = line.split(" ", 1)
            if line.startswith('"'):
                fields[keyword] = fields.get(keyword, "") + json.loads(line)
        if english := fields.get("msgid"):
            message = Message(english, fields.get("msgid_plural", ""), fields.get("msgctxt", ""))
            yield message, [text for name, text in fields.items() if name.startswith("msgstr")]


@cache
def catalogue(language: str, *parts: str) -> dict[str, list[str]]:
    """The translations by `Message.key`, of these parts of the product or else of all."""
    folder = resources.files("ems.base") / "locale" / language
    if language not in LANGUAGES or not folder.is_dir():
        return {}
    files = [folder / f"{part}.po" for part in parts] or folder.iterdir()
    return {
        message.key: forms
        for file in files
        if file.name.endswith(".po") and file.is_file()
        for message, forms in entries(file.read_text("utf-8"))
        if all(forms)
    }


def plural_form(language: str, count: float) -> int:
    """A fraction counts like a large number."""
    return _plural_rule(language)(abs(int(count)) if count % 1 == 0 else 100)


@cache
def _plural_rule(language: str) -> Callable[[int], int]:
    return gettext.c2py(LANGUAGES[language].plural_forms.partition("plural=")[2].rstrip(";"))
