"""The `[strategies.*]` tables, made from the keywords of each strategy's `build`."""

import inspect
import math
from typing import Any, get_args

from pydantic import create_model

from ems.site.section import Section, Use, key
from strategies.definition import Definition
from strategies.registry import STRATEGIES


def _table(name: str, definition: Definition) -> type[Section]:
    fields: dict[str, Any] = {}
    for parameter in list(inspect.signature(definition.build).parameters.values())[1:]:
        kind, setting = get_args(parameter.annotation)
        bounds = {"ge": setting.low, "le": setting.high}
        finite = {side: value for side, value in bounds.items() if math.isfinite(value)}
        default = ... if parameter.default is parameter.empty else parameter.default
        use = {name: value for name, value in setting._asdict().items() if name in Use._fields}
        fields[parameter.name] = (kind, key(default, setting.meaning, **finite, **use))
    summary = inspect.getdoc(inspect.getmodule(definition.build)) or ""
    return create_model(name, __base__=Section, __doc__=summary.partition("\n")[0], **fields)


TABLES = {name: _table(name, each) for name, each in STRATEGIES.items()}
globals().update(TABLES)  # a site is sent to a cluster by pickle, which finds classes by name
_FIELDS: dict[str, Any] = {name: (table | None, None) for name, table in TABLES.items()}
Strategies = create_model("Strategies", __base__=Section, **_FIELDS)
