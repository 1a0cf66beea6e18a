"""Feed-in limits from lists of events and from flags."""

import numpy as np

from ems.base.texts import _
from ems.series.catalogue import COLUMNS
from ems.series.model import Floats
from ems.series.tables.cells import distinct
from ems.series.tables.numbers import holds_numbers, read_numbers
from ems.series.tables.table import Table

_FLAG = r"^(redispatch|curtail(ed|ment)|abregelung|abgeregelt|curtailment flag)$"
_PLANT = r"^((betroffene )?anlage(n ?schlüssel|n ?name)?|plant( id| name)?|asset)$"


def wants_limit(table: Table) -> bool:
    """Whether the user, or else the headers, ask for a limit and nothing more."""
    target, level = table.source.get("to"), table.source.get("level")
    if level and target not in (None, "limit_pct"):
        raise table.source.error(f"level= sets limit_pct, not {target}; leave it out")
    if len(table.source.all("from")) > 1:
        return False
    if target or level:
        return target in (None, "limit_pct")
    if any(header in COLUMNS and header != "limit_pct" for header in table.headers):
        return False
    meant = {
        name
        for name, column in COLUMNS.items()
        if any(holds_numbers(table.columns[index]) for index in table.headed(column.words))
    }
    return meant == {"limit_pct"} or "betroffene anlage" in table.plain_headers


def one_plant(table: Table) -> Table:
    """An operator's list covers many plants, and orders to raise power as well."""
    for index in table.headed(_PLANT):
        if len(plants := distinct(table.columns[index])) > 1:
            filters = [each.partition(":")[0] for each in table.source.all("where")]
            if index not in [table.find(name, "where={}:") for name in filters]:
                cure = f"where={table.name(index)}:{plants[0]}"
                raise table.source.error(f"it lists {len(plants)} plants; name yours", cure)
    for index in table.headed("^richtung$"):
        raising = np.strings.find(table.columns[index], "erhöhen".encode()) >= 0
        if raising.any():
            if raising.all():
                raise table.source.error("all its orders raise power; pick a curtailed plant")
            table.source.note(_("{count} orders to raise power left out", count=raising.sum()))
            return table.take(~raising)
    return table


def implied_limits(table: Table, time_columns: set[int], events: bool) -> Floats | None:
    """Limits where no one column holds them: a level for all events, or a flag and a level."""
    source, asked = table.source, table.source.get("from")
    level_pct = source.number("level")
    if level_pct is not None and not 0 <= level_pct <= 100:
        raise source.error("level= is the feed-in allowed, from 0 to 100 %")
    others = [i for i in range(len(table.headers)) if i not in time_columns]
    others = [index for index in others if holds_numbers(table.columns[index])]
    levels = table.headed(COLUMNS["limit_pct"].words, others)
    flagging = table.headed(_FLAG, others)
    if asked and level_pct is not None:
        flagging = [table.find(asked, "from={}")]
    for index in [] if events or source.get("unit") else flagging:
        flags = read_numbers(table, index)
        if np.isin(flags, (0, 1)).all():
            chosen = [table.find(asked, "from={}")] if asked else levels
            return _flagged(table, index, flags, [i for i in chosen if i != index], level_pct)
    if level_pct is not None:
        if not events:
            raise source.error("level= needs rows with a start and an end, or a flag of 0 and 1")
        return np.full(len(table.lines), level_pct)
    units = map(table.unit, others)
    if events and not asked and all(unit and unit.base != "%" for unit in units):
        problem = "its events have no level in percent; say what feed-in they allow"
        raise source.error(problem, "level=0", "level=30", "level=60")
    return None


def _flagged(
    table: Table, index: int, flags: Floats, levels: list[int], level_pct: float | None
) -> Floats:
    limits: Floats | float = level_pct or 0.0
    origin: str = _("{level:g} % (else level=N)", level=limits)
    if level_pct is None and len(levels) == 1:
        limits, origin = read_numbers(table, levels[0]), table.label(levels[0])
    table.source.note(
        _(
            "where {column} is 1 the limit is {origin}, elsewhere 100 %",
            column=table.label(index),
            origin=origin,
        )
    )
    return np.where(flags == 1, limits, 100.0)
