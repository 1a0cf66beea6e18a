"""Numbers and names as people read them, in reports and in the terminal."""

import math
import re
from collections.abc import Collection

from ems.base.texts import Text, _, declared, joined, with_names
from strategies.registry import STRATEGIES

NO_VALUE = "–"
_UNIT_NAMES = (  # of two that end alike, the longer comes first
    "EUR/MW/h EUR/Mvarh EUR/MWh EUR/kWh EUR/MW EUR/kW %/day kW/s "
    "kvarh kvar kVA kWh MWh kW EUR % years mHz Hz h s"
)
_UNITS = {"_" + x.lower().replace("/", "_").replace("%", "pct"): x for x in _UNIT_NAMES.split()}
_WORDED_UNITS = {"years": _("years"), "%/day": _("%/day")}
_TITLES = {name: each.title for name, each in STRATEGIES.items()}
_LABELS = {
    **_TITLES,
    "day_ahead": "Day-ahead",
    "gsc": "Grid Support Coefficient",
    "soc": "SOC",
}


def number(value: float | None, digits: int | None = None, *, signed: bool = False) -> str:
    """Without `digits`, whole numbers from 100 and fewer decimals the larger the value."""
    if value is None or not math.isfinite(value):
        return NO_VALUE
    if digits is None:
        digits = 0 if abs(value - round(value)) < 1e-9 else digits_for(value)
    if round(value, digits) == 0:
        value, signed = 0, False
    return Text(f"{{value:{'+' * signed},.{digits}f}}", value=value)


def digits_for(*values: float) -> int:
    """The decimals that suit the largest of these, so that a column can share them."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0)
    return 0 if largest >= 100 or largest == 0 else 1 if largest >= 10 else 2


def label(name: str) -> Text:
    """`peak_shaving` as "Peak shaving". `tools/translations` lists the names that reports show."""
    if name in _TITLES:
        return declared(_TITLES[name])
    words = _LABELS.get(name) or " ".join(_LABELS.get(word, word) for word in name.split("_"))
    return declared(words if name in _LABELS else words[:1].upper() + words[1:], "name")


def label_and_unit(key: str) -> tuple[Text, str]:
    """`held_kwh` as "Held" and "kWh"."""
    ending = next((ending for ending in _UNITS if key.endswith(ending)), "")
    unit = _UNITS.get(ending, "")
    return label(key.removesuffix(ending)), _WORDED_UNITS.get(unit, unit)


def with_unit(what: str, unit: str) -> str:
    """As in "Charged, kWh"."""
    return joined(", ", [what, unit])


def as_sentence(note: str, strategies: Collection[str]) -> str:
    """A note with its capital and its full stop. A strategy that opens it gets its title."""
    if (first := note.partition(" ")[0]) in strategies:
        return Text("{note}.", note=with_names(note, lambda x: label(x) if x == first else x))
    if re.match(r"[a-z_]+\.[a-z_]", note):  # a key of the site file
        return Text("{note}.", note=note)
    return Text("{note!u}.", note=note)
