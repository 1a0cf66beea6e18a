"""Finds every text that is marked for translation, and the catalogue that it belongs in."""

import ast
import html
import json
import re
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path

from ems.base.catalogues import Message
from tools.translations.declarations import DECLARED

ROOT = Path(__file__).parents[2]
PARTS = {  # a file belongs to the first catalogue that has a pattern for it
    "history": [
        "ems/live/store/*",
        "ems/live/statements/*",
        "*/history*.js",
        "*/statements.js",
        "*/period*.js",
    ],
    "page": ["ems/live/web/static/*"],
    "controller": ["ems/live/*", "ems/demo/*"],
    "series": ["ems/series/*"],
    "studies": ["ems/studies/*"],
    "sizing_report": ["ems/reports/sizing/*"],
    "backtest_report": ["ems/reports/backtest/*"],
    "charts": ["ems/reports/html/templates/*.js"],
    "reports": ["ems/reports/*"],
    "base": ["ems/*"],
}
_STRING = r'"(?:[^"\\\n]|\\.)*"'
_CALL = re.compile(
    rf"(?<![\w.$])(?<!function )(?:_\(\s*(?:({_STRING})(?=\s*[,)]))?"
    rf"|_n\(\s*(?:({_STRING})\s*,\s*({_STRING})(?=\s*,))?)"
    rf"(?:\s*,\s*\{{?\s*context\s*[:=]\s*({_STRING}))?"
)
_ELEMENT = re.compile(r"<[^<>]*\sdata-text(?=[\s>])[^<>]*>([^<]*)")
_ATTRIBUTE = re.compile(
    r'\s(?:aria-label|placeholder)="([^"]+)"'
)  # the operator's page swaps these


def marked() -> dict[str, list[Message]]:
    """By catalogue, in the order of the source."""
    found = {part: [text.message for text in texts()] for part, texts in DECLARED.items()}
    for path in sorted((ROOT / "ems").rglob("*")):
        name = path.relative_to(ROOT).as_posix()
        if path.suffix in (".py", ".js", ".html") and "/assets/" not in name:
            part = next(p for p, globs in PARTS.items() if any(fnmatch(name, g) for g in globs))
            found.setdefault(part, []).extend(messages_in(name, path.read_text("utf-8")))
    return {part: list(dict.fromkeys(each)) for part, each in found.items() if each}


def messages_in(name: str, source: str) -> Iterator[Message]:
    if name.endswith(".py"):
        yield from _in_python(name, source) if _CALL.search(source) else ()
        return
    for call in _CALL.finditer(source):
        single, one, many, context = (json.loads(each or '""') for each in call.groups())
        if not (single or one):
            line = source.count("\n", 0, call.start()) + 1
            raise ValueError(f"{name}:{line}: a marked text must be one literal in double quotes")
        yield Message(single or one, many, context)
    if name.endswith(".html"):
        yield from (Message(" ".join(html.unescape(x).split())) for x in _ELEMENT.findall(source))
    if name.endswith("static/index.html"):
        yield from (Message(html.unescape(each)) for each in _ATTRIBUTE.findall(source))


def _in_python(name: str, source: str) -> Iterator[Message]:
    calls = [
        node
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("_", "_n")
    ]
    for call in sorted(calls, key=lambda node: (node.lineno, node.col_offset)):
        given = {each.arg: each.value for each in call.keywords}
        count = 2 if call.func.id == "_n" else 1
        nodes = [*call.args[:count], *[ast.Constant("")] * (2 - count)]
        nodes.append(given.get("context", ast.Constant("")))
        if not all(isinstance(each, ast.Constant) for each in nodes):
            raise ValueError(f"{name}:{call.lineno}: a marked text must be a literal")
        message = Message(*(each.value for each in nodes))
        needed = set(re.findall(r"(?<!\{)\{(\w*)", message.english + message.plural))
        if None not in given and (lacking := needed - {*given, *["n"] * (count - 1)}):
            raise ValueError(f"{name}:{call.lineno}: no value is given for {sorted(lacking)}")
        yield message
