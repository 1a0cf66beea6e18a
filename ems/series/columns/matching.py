"""Which of the file's columns fills which of the product's."""

import difflib
import re
from pathlib import Path

from ems.base.texts import _, joined
from ems.series.catalogue import COLUMNS, FEED_IN, plain
from ems.series.columns.counters import may_be_counter, total_beside
from ems.series.tables.cells import distinct
from ems.series.tables.numbers import holds_numbers
from ems.series.tables.source import closest
from ems.series.tables.table import Table

_GENERATION = r"^(generation|production|erzeugung|produktion)( [kmg]?wh?)?$"
_WEATHER = r"speed|geschw|direction|richtung|temp|irradi|strahlung"
_WEATHER_BY_UNIT = {"W/m2": "irradi|strahlung", "m/s": "speed|geschw"}
_COMMON = ("load_kw", "pv_kw", "wind_kw", "price_eur_mwh", "frequency_hz", "soc_pct")
_STATUS = r"status|qualit|kennzeichen"
_IDENTIFIER = r"(nummer|number|\bnr|\bid|z(ä|ae)hlpunkt|lokation|\bmalo|\bmelo)$"
_BOOKKEEPING = re.compile(
    r"(index|nr|no|id|row|unnamed 0|lfd nr|jahr|year|monat|month|tender number|auction|sequence)$"
    rf"|.*({_STATUS})"
)


def choose_columns(table: Table, time_columns: set[int]) -> dict[str, list[int]]:
    """For each of the product's columns, those of the file that add up to it."""
    source = table.source
    target, header = source.get("to"), source.get("from")
    if target and target not in COLUMNS:
        raise source.error(f"{target} is not a column of a series; {closest(target, COLUMNS)}")
    for index in table.headed(_STATUS):
        if len(kinds := distinct(table.columns[index])) > 1:
            shown = joined(", ", (kind or _("nothing") for kind in kinds[:5]))
            source.note(
                _(
                    "values are used whatever {column} says ({shown})",
                    column=table.label(index),
                    shown=shown,
                )
            )
    if table.meant:
        chosen = {target: table.meant[target]} if target else table.meant
        for name, index in chosen.items():
            source.note(_("{column} read as {name}", column=table.label(index), name=name))
        return {name: [index] for name, index in chosen.items()}
    if len(source.all("from")) > 1:
        return _summands(table, target, time_columns)
    others = [index for index in range(len(table.headers)) if index not in time_columns]
    numeric = [index for index in others if _holds_values(table, index)]
    numeric = [index for index in numeric if not _identifies(table, index)] or numeric
    if header:
        others = numeric = [table.find(header, "from={}")]
    named = _named(table, others)
    if target in named:
        return {target: [named[target]]}
    if not numeric:
        raise source.error("no column beside the time holds numbers; name one with from=HEADER")
    if target == "afrr_kw" and not header and not _candidates(table, target, numeric):
        up, down = (_candidates(table, name, numeric) for name in ("afrr_up_kw", "afrr_down_kw"))
        if len(up) == len(down) == 1:
            return {target: up + down}
    if target:
        chosen = {target: _column_for(table, target, numeric)}
    else:
        chosen = _recognise(table, numeric, named)
    for name, index in chosen.items():
        if name not in named and not (target and header):
            source.note(_("{column} read as {name}", column=table.label(index), name=name))
    unused = [table.label(index) for index in numeric if index not in chosen.values()]
    if unused and not target:
        names = joined(", ", unused[:3])
        source.note(
            _("not used: {names} and more", names=names)
            if len(unused) > 3
            else _("not used: {names}", names=names)
        )
    return {name: [index] for name, index in chosen.items()}


def _summands(table: Table, target: str | None, time_columns: set[int]) -> dict[str, list[int]]:
    source = table.source
    if not target or COLUMNS[target].unit not in ("kW", "kvar") or COLUMNS[target].absent:
        raise source.error("several from= are summed, which needs a power such as to=wind_kw")
    indexes = [table.find(header, "from={}") for header in source.all("from")]
    for index in indexes:
        if indexes.count(index) > 1 or index in time_columns:
            raise source.error(f"{table.label(index)} is taken twice; name each column once")
    return {target: indexes}


def _holds_values(table: Table, index: int) -> bool:
    cells, header = table.columns[index], table.plain_headers[index]
    if _BOOKKEEPING.match(header):
        return False
    numbering = [cells[:3].tolist() == [b"%d" % (n + i) for i in range(3)] for n in (0, 1)]
    return holds_numbers(cells) and not (
        index == 0 and not header and len(table.columns) > 1 and any(numbering)
    )


def _identifies(table: Table, index: int) -> bool:
    """The number of a customer or a meter: so headed, or the same long figure in every row."""
    cells = table.columns[index]
    same = len(cells) > 1 and re.fullmatch(rb"\d{7,}", cells[0]) and (cells == cells[0]).all()
    return bool(same or table.headed(_IDENTIFIER, [index])) and not table.unit(index)


def _named(table: Table, indexes: list[int]) -> dict[str, int]:
    """The columns that carry the product's own names."""
    named: dict[str, int] = {}
    for index in indexes:
        name = table.plain_headers[index].replace(" ", "_")
        if name in named and table.source.get("to") in (None, name):
            cures = [f"to={name},from={each + 1}" for each in (named[name], index)]
            raise table.source.error(f"two columns are headed {name}", *cures)
        if name in COLUMNS:
            named[name] = index
    return named


def _unit_fits(table: Table, index: int, target: str) -> bool:
    unit = table.unit(index)
    return unit is None or COLUMNS[target].unit in (unit.base, unit.name)


def _candidates(table: Table, target: str, indexes: list[int]) -> list[int]:
    fitting = [index for index in indexes if _unit_fits(table, index, target)]
    weather = table.headed(_WEATHER, [i for i in fitting if not table.unit(i)])
    found = table.headed(COLUMNS[target].words, [i for i in fitting if i not in weather])
    return table.headed(COLUMNS[target].usual, found) or found


def _is_something_else(table: Table, index: int, target: str = "load_kw") -> bool:
    if (own := _WEATHER_BY_UNIT.get(COLUMNS[target].unit)) and table.headed(own, [index]):
        return False
    return bool(table.headed(f"{_WEATHER}|{FEED_IN}" if target == "load_kw" else _WEATHER, [index]))


def _column_for(table: Table, target: str, numeric: list[int]) -> int:
    if table.source.get("from"):
        return numeric[0]
    found = _candidates(table, target, numeric)
    if not found and target in ("pv_kw", "wind_kw"):
        found = table.headed(_GENERATION, numeric)
    if not found:
        # What is plainly something else is not taken unless the user names it.
        rest = [
            index
            for index in numeric
            if not any(_candidates(table, other, [index]) for other in COLUMNS)
            and not _is_something_else(table, index, target)
        ]
        fitting = [index for index in rest if _unit_fits(table, index, target)]
        found = [index for index in fitting if table.unit(index)] or fitting or rest
    if len(found) == 1:
        return found[0]
    problem = f"{len(found)} columns could be" if found else "no header looks like"
    cures = [f"from={table.name(index)}" for index in (found or numeric)[:20]]
    alike = len(set(map(table.unit, found))) == 1
    few = alike and len(found) <= 4 and target in ("pv_kw", "wind_kw", "load_kw")
    if few and not any(may_be_counter(table, i) or total_beside(table, i, set()) for i in found):
        cures.append(",".join(cures))  # their sum
    raise table.source.error(f"{problem} {target}", *cures)


def _recognise(table: Table, numeric: list[int], named: dict[str, int]) -> dict[str, int]:
    """Without to=, take what the headers leave no doubt about."""
    rest = [index for index in numeric if index not in named.values()]
    found = {name: _candidates(table, name, rest) for name in COLUMNS if name not in named}
    found = {name: indexes for name, indexes in found.items() if indexes}
    if named:
        _refuse_misspelt(table, rest, set(COLUMNS) - set(named), found)
    if not found and not named and len(rest) == 1 and not _is_something_else(table, rest[0]):
        around = plain(f"{table.title} {Path(table.source.path).stem}")
        found = {
            name: rest
            for name, column in COLUMNS.items()
            if re.search(column.words, around) and _unit_fits(table, rest[0], name)
        }
    taken = [index for indexes in found.values() for index in indexes]
    clear = len(set(taken)) == len(taken) == len(found)
    left = [index for index in rest if index not in taken]
    # A power that is left over may be the very one that the user came with.
    other_power = any(unit and unit.base == "kW" for unit in map(table.unit, left))
    sure = not left or all(_is_sure(table, name, found[name][0]) for name in found)
    if clear and sure and (named or (found and not other_power)):
        return named | {name: indexes[0] for name, indexes in found.items()}
    cures = [f"to={name}" for name in named]
    for name, indexes in found.items():
        cures += [f"to={name},from={table.name(index)}" for index in indexes[:4]]
    cures = cures or [f"to={name}" for name in _COMMON if _unit_fits(table, rest[0], name)]
    shown = ", ".join(map(table.label, rest[:8])) + ", ..." * (len(rest) > 8)
    problem = f"it is not clear what to read from {shown}; list the file once for each column"
    raise table.source.error(problem, *cures[:12])


def _refuse_misspelt(
    table: Table, indexes: list[int], names: set[str], found: dict[str, list[int]]
) -> None:
    """Beside columns with the product's own names, one with nearly such a name is a slip."""
    for index in indexes:
        near = difflib.get_close_matches(table.headers[index], names, 1, 0.85)
        if near and index not in found.get(near[0], ()):
            problem = f"{table.label(index)} is not a column of a series; did you mean {near[0]}?"
            raise table.source.error(f"{problem} Correct it, or pick a column with to=COLUMN")


def _is_sure(table: Table, target: str, index: int) -> bool:
    usual = COLUMNS[target].usual
    return bool(table.unit(index) or (usual and table.headed(usual, [index])))
