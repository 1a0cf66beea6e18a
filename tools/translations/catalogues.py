"""Checks the catalogues against the source, and rewrites them."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

from ems.base.catalogues import Message, entries
from ems.base.languages import LANGUAGES
from ems.base.texts import pieces
from tools.translations.extract import ROOT

LOCALE = ROOT / "ems/base/locale"
Marked = dict[str, list[Message]]


def read(folder: Path) -> dict[str, dict[Message, list[str]]]:
    files = sorted(folder.glob("*.po"))
    return {path.stem: dict(entries(path.read_text("utf-8"))) for path in files}


def faults(marked: Marked, folder: Path) -> Iterator[str]:
    """Of the catalogues in the folder of one language."""
    written, seen = read(folder), {}
    for part in sorted({*marked, *written}):
        wanted, found = marked.get(part, []), written.get(part, {})
        for message in dict.fromkeys([*wanted, *found]):
            forms, where = found.get(message, []), f"{folder.name}/{part}.po: {message.english!r}"
            if message not in wanted:
                yield f"{where} is no longer in the source"
            elif len(forms) != _form_count(message, folder.name) or not all(forms):
                yield f"{where} is not translated"
            elif not all(_fits(message, form) for form in forms):
                yield f"{where} has other placeholders than its translation"
            elif (first := seen.setdefault(message.key, (part, forms)))[1] != forms:
                yield f"{where} differs in {first[0]}.po; agree, or give one of them a context"


def rewrite(marked: Marked, folder: Path, parts: list[str]) -> None:
    """Adds new texts and drops stale ones. A text that another part has translated is copied."""
    written = read(folder)
    known = {m: forms for each in written.values() for m, forms in each.items() if any(forms)}
    header = (
        f"Language: {folder.name}\nMIME-Version: 1.0\nContent-Type: text/plain; charset=UTF-8\n"
        f"Content-Transfer-Encoding: 8bit\nPlural-Forms: {LANGUAGES[folder.name].plural_forms}\n"
    )
    folder.mkdir(exist_ok=True)
    for part in parts or {*marked, *written}:
        blocks = [_entry(Message(""), [header])]
        for message in marked.get(part, []):
            own, blank = written.get(part, {}).get(message, []), [""]
            forms = own if any(own) else known.get(message)
            blocks.append(_entry(message, forms or blank * _form_count(message, folder.name)))
        if part in marked:
            (folder / f"{part}.po").write_text("\n".join(blocks), "utf-8")
        else:
            (folder / f"{part}.po").unlink(missing_ok=True)


def _form_count(message: Message, language: str) -> int:
    return int(re.findall(r"\d+", LANGUAGES[language].plural_forms)[0]) if message.plural else 1


def _fits(message: Message, form: str) -> bool:
    """A plural form may spell out its count, and a date may take another pattern."""

    def placeholders(template: str) -> set[tuple[str, str]]:
        fields = ((name, spec) for _, name, spec, _ in pieces(template) if name is not None)
        return {(name, "" if re.search(r"%-?[A-Za-z]", spec) else spec) for name, spec in fields}

    try:
        own, english = placeholders(form), placeholders(message.plural or message.english)
    except ValueError:
        return False
    return own <= english and all(message.plural and name == "n" for name, _ in english - own)


def _entry(message: Message, forms: list[str]) -> str:
    fields = {"msgctxt": message.context} if message.context else {}
    fields["msgid"] = message.english
    if message.plural:
        fields["msgid_plural"] = message.plural
        fields |= {f"msgstr[{place}]": form for place, form in enumerate(forms)}
    else:
        fields["msgstr"] = forms[0]
    return "".join(f"{k} {json.dumps(text, ensure_ascii=False)}\n" for k, text in fields.items())
