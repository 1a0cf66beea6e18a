"""A source: a path and the options that follow it, as in `meter.csv,to=load_kw,unit=kWh`."""

import difflib
import math
import os
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from ems.base.errors import InputError
from ems.base.texts import Text, _

# Each option with its allowed values, where they can be listed.
OPTIONS: dict[str, tuple[str, ...]] = {
    "to": (),
    "from": (),
    "unit": (),
    "scale": (),
    "peak_kw": (),
    "yearly_kwh": (),
    "counter": ("yes", "no"),
    "decimal": ("point", "comma"),
    "missing": (),
    "time": (),
    "tz": (),
    "dates": ("dmy", "mdy", "ymd"),
    "stamps": ("start", "end"),
    "start": (),
    "step": (),
    "year": (),
    "gaps": ("linear", "hold", "zero", "refuse"),
    "where": (),
    "auction": (),
    "level": (),
    "sheet": (),
}
REPEATABLE = ("from", "where")
# Only a comma before `name=` starts an option, so paths and headers may hold commas.
_OPTION = re.compile(r",\s*([A-Za-z_-]+)=")


@dataclass
class Source:
    """One file being read: what the user said about it, and what had to be assumed."""

    path: str
    options: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    row_word: str = _("line", context="place in a file")
    pv_model: str = ""  # the program that calculated its values, if they are not measured
    centred: bool = False  # its stamps mark the middle of each interval

    def __post_init__(self) -> None:
        for key, value in self.options:
            if key not in OPTIONS:
                raise self.error(f"there is no option {key}; {closest(key, OPTIONS)}")
            if not value or (OPTIONS[key] and value not in OPTIONS[key]):
                raise self.error(f"{key}= takes {' or '.join(OPTIONS[key]) or 'a value'}")
            if key not in REPEATABLE and len(set(self.all(key))) > 1:
                raise self.error(f"{key}= is given twice; for two columns, list the file twice")
        if sum(map(bool, map(self.get, ("scale", "peak_kw", "yearly_kwh")))) > 1:
            raise self.error("scale=, peak_kw= and yearly_kwh= each set the size; give only one")

    def all(self, key: str) -> list[str]:
        return [value for name, value in self.options if name == key]

    def get(self, key: str) -> str | None:
        return next(iter(self.all(key)), None)

    def number(self, key: str) -> float | None:
        text = self.get(key)
        if text is None:
            return None
        try:
            if math.isfinite(value := float(text)):
                return value
        except ValueError:
            pass
        raise self.error(f"{key}={text} is not a number; write it like 1500 or 0.25")

    def note(self, sentence: str, option: str = "") -> None:
        """`option` is the one that would have the file read in another way."""
        if option:
            sentence = _("{sentence} (else {option})", sentence=sentence, option=option)
        self.notes.append(Text("{file}: {sentence}.", file=Path(self.path).name, sentence=sentence))

    def place(self, line: int) -> str:
        return Text("{word} {line}", word=self.row_word, line=line)

    def error(self, problem: str, *cures: str, line: int | None = None) -> InputError:
        """A refusal. Each cure is `key=value` text, shown as the whole source to type."""
        where = self.path if line is None else f"{self.path}, {self.place(line)}"
        lines = "".join(f"\n  {shlex.quote(self._with(cure))}" for cure in cures)
        advice = f". Give the file as{' one of' if len(cures) > 1 else ''}:{lines}" if cures else ""
        return InputError(f"{where}: {problem}{advice}")

    def _with(self, cure: str) -> str:
        replaced = set(_OPTION.findall(f",{cure}")) - {"where"}
        kept = [f"{key}={value}" for key, value in self.options if key not in replaced]
        return ",".join([self.path, *kept, cure])


def parse_source(source: str | Path, extra: Iterable[tuple[str, str]] = ()) -> Source:
    text = str(source)
    # os.path.exists, unlike Path.exists, takes a text too long to be a file name.
    exists = os.path.exists
    cuts = [len(text), *(match.start() for match in reversed(list(_OPTION.finditer(text))))]
    cut = next((cut for cut in cuts if exists(text[:cut])), cuts[-1])
    parts = _OPTION.split(text[cut:])[1:]
    keys = [key.lower().replace("-", "_") for key in parts[::2]]
    return Source(text[:cut], [*zip(keys, map(str.strip, parts[1::2]), strict=True), *extra])


def closest(word: str, known: Iterable[str]) -> str:
    names = list(known)
    near = difflib.get_close_matches(word, names, n=1)
    return f"did you mean {near[0]}?" if near else f"choose from {', '.join(names[:30])}"
