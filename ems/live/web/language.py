"""The language that the page asks for, and the page's own words in each language."""

import json

from aiohttp import web

from ems.base.catalogues import catalogue
from ems.base.languages import ENGLISH, LANGUAGES

HEADER = "X-Page-Language"
_PARTS = ("page", "history")


def language_of(request: web.Request) -> str:
    """Not by Accept-Language, which a program may send without wanting anything but English."""
    asked = request.headers.get(HEADER, ENGLISH)
    return asked if asked in LANGUAGES else ENGLISH


def words_module() -> bytes:
    languages = {
        code: {"name": each.name, "tag": each.tag, "words": catalogue(code, *_PARTS)}
        for code, each in LANGUAGES.items()
    }
    return f"export const LANGUAGES = {json.dumps(languages, ensure_ascii=False)};\n".encode()
