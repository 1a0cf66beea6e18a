"""Texts that stand in declarations, where they cannot be marked. `texts.declared` shows them."""

import ast
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import strategies
from ems.base.texts import Text, declared, pieces
from ems.live.alarms.kinds import KINDS, kind_of
from ems.live.web.retelling import templates
from ems.live.web.terms import INPUT_TERMS
from ems.reports.assumptions import TABLES, meanings_of
from ems.reports.wording import label, label_and_unit
from ems.site import Site
from ems.site.markets import ENERGY
from ems.site.section import table_in
from strategies.registry import STRATEGIES

_NAMES_IN_RESULTS = (
    "idle protection demand_charge grid_fee_exemption auxiliaries other "  # parts of the gain
    "battery_price interest running_cost life_of_the_cells "  # sensitivities
    "curtailed_power deficit surplus sales purchases load_above_the_limit"  # demands
)


def _strategies() -> Iterator[Text]:
    for each in STRATEGIES.values():
        yield from map(declared, filter(None, (each.title, each.charging, each.discharging)))


def _names() -> Iterator[Text]:
    yield from map(label, [*TABLES, *ENERGY, *_NAMES_IN_RESULTS.split()])
    prices = [key for table in _tables_of_strategies() for key in table.model_fields]
    for key in (*_tallies(), *(key for key in prices if "_eur_" in key)):
        yield label_and_unit(key)[0]


def _tallies() -> Iterator[str]:
    """The keys in each function that gives tallies."""
    for path in sorted(Path(strategies.__file__).parent.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if (getattr(node, "name", "") or getattr(node, "arg", "") or "").endswith("tallies"):
                texts = (x.value for x in ast.walk(node) if isinstance(x, ast.Constant))
                yield from (x for x in texts if isinstance(x, str) and x.isidentifier())


def _settings() -> Iterator[Text]:
    """What the assumptions of a report say of each key of the site file."""
    tables = [table_in(Site.model_fields[name].annotation) for name in TABLES]
    for table in (*tables, *_tables_of_strategies()):
        for key, meaning in meanings_of(table).items():
            yield meaning
            yield from (declared(x, "choice") for x in _choices(table.model_fields[key].annotation))


def _tables_of_strategies() -> list[Any]:
    fields = table_in(Site.model_fields["strategies"].annotation).model_fields
    return [table_in(field.annotation) for field in fields.values()]


def _choices(annotation: Any) -> Iterator[str]:
    if getattr(annotation, "__origin__", None) is not list:
        for each in get_args(annotation):
            yield from [each] if isinstance(each, str) else _choices(each)


def _messages() -> Iterator[Text]:
    """What the controller writes in plain English, and the page words anew."""
    yield from (declared(each.next_step) for each in (*KINDS.values(), kind_of("")))
    yield from (declared(each.meaning) for each in KINDS.values())
    yield from map(declared, INPUT_TERMS.values())
    for each in templates():
        names = (name for _, name, *_ in pieces(each.shown) if name)
        yield Text(each.shown, **dict.fromkeys(names, ""))


DECLARED = {
    "strategies": _strategies,
    "names": _names,
    "settings": _settings,
    "messages": _messages,
}
