"""A column's numbers, and their way into the product's unit and range."""

import re
from typing import NamedTuple

import numpy as np

from ems.base.texts import _
from ems.series.catalogue import COLUMNS
from ems.series.columns.counters import Total, is_counter, keeps_rising
from ems.series.model import Floats, Ints
from ems.series.tables.cells import distinct
from ems.series.tables.numbers import cell_units
from ems.series.tables.table import Table
from ems.series.tables.units import UNITS, Unit, find_unit, without_ratings

_UNIT_HEADER = r"^((mass|mengen)?einheit|units?|uom|currency)$"
_ENERGY = re.compile(r"energ|arbeit\b|menge\b|ertrag|yield")
# What loggers write for "no value".
_MARKERS = (-999, -999.9, 32767, -32768, 65535, 2**31 - 1, 2**32 - 1)
_NINES = tuple(sign * (10**digits - 1) for digits in range(4, 10) for sign in (1, -1))
_REDUCTION = re.compile(r"reduc|reduzier|absenk|abregel|curtail")


class SampleColumn(NamedTuple):
    """A column as the file has it: in its own unit, with NaN where a value is missing."""

    target: str  # the product's column that it fills
    position: int  # in the table
    numbers: Floats
    unit: Unit


def unit_of(table: Table, index: int, target: str, numbers: Floats, total: Total | None) -> Unit:
    """`numbers` begin with the oldest. `total` is the counter whose steps they are."""
    source, label = table.source, table.label(index)
    unit = _find_unit(table, index, target, numbers, total)
    asked = source.get("counter")
    if not unit.per_interval:
        if asked == "yes":
            cures = ["unit=kWh"] * (unit.base == "kW") + ["counter=no"]
            raise source.error(f"a running total is an energy, and {label} is not", *cures)
        if unit.base == "kW" and not asked and len(numbers) > 48 and keeps_rising(numbers):
            source.note(
                _(
                    "{label} keeps rising, yet is read as a power (else counter=yes,unit=kWh)",
                    label=label,
                )
            )
    elif is_counter(table, index):
        taken = _("{label} taken as a running total in {unit}", label=label, unit=unit.name)
        source.note(taken, "" if asked else "counter=no")
    elif not asked and keeps_rising(numbers):
        problem = f"{label} keeps rising, as a meter's running total does"
        raise source.error(problem, "counter=yes", "counter=no")
    elif not source.get("unit"):
        source.note(_("{label} taken as {name} in each interval", label=label, name=unit.name))
    return unit


def _find_unit(table: Table, index: int, target: str, numbers: Floats, total: Total | None) -> Unit:
    source, base = table.source, COLUMNS[target].unit
    own = Unit(base, base)  # so an input may have a unit that has no conversions
    if asked := source.get("unit"):
        unit = own if asked == base else UNITS.get(asked.lower()) or find_unit(asked)
        if unit is None or unit.base != base:
            allowed = ", ".join(_unit_names(base))
            raise source.error(f"unit={asked} does not fit {target}; use {allowed}")
        return unit
    header = table.plain_headers[index]
    unit = _stated_unit(table, index, base)
    if unit is None and total:
        unit = _stated_unit(table, total.position, base)
    if unit and unit.name == base:
        unit = own
    rescaled = base == "kW" and (source.get("peak_kw") or source.get("yearly_kwh"))
    if rescaled and unit and (unit.base == "%" or unit.base.lower().endswith("wp")):
        return UNITS["kw"]  # only the shape counts
    if unit and unit.base != base:
        raise source.error(
            f"{table.label(index)} is in {unit.name}, which does not give {target}; choose another "
            f"column with from=HEADER, or convert it with unit={base},scale=FACTOR"
        )
    allows = re.search(r"\b(auf|to|level|limit)\b|stufe\b", header)
    if target == "limit_pct" and _REDUCTION.search(header) and not allows:
        problem = f"{table.label(index)} may be the share allowed or the share cut"
        raise source.error(problem, "unit=%", "unit=%cut")
    if unit is None:
        if base == "kW":
            _check_power(table, index, numbers, total)
        if not rescaled and not source.get("scale"):
            _check_default(table, index, base, numbers)
        return _default_unit(table, index, base, numbers)
    if not unit.per_interval and unit.name != base:
        source.note(_("{column} converted from {name}", column=table.label(index), name=unit.name))
    return unit


def _unit_names(base: str) -> list[str]:
    return [unit.name for unit in UNITS.values() if unit.base == base] or [base]


def _default_unit(table: Table, index: int, base: str, numbers: Floats) -> Unit:
    source, unit, allowed = table.source, Unit(base, base), _unit_names(base)
    if base == "%" and not source.get("scale") and 0 < np.nanmax(numbers) <= 1.001:
        unit = UNITS["fraction"]
    other = next(
        (name for name in (f"{base}h", *allowed) if name in allowed and name != unit.name), ""
    )
    if not other:  # its header may name any unit, and none would be recognised
        raise source.error(
            f"{table.label(index)} does not say that it is in {base}", f"unit={base}"
        )
    source.note(
        _(
            "{column} names no unit; taken as {name} (else unit={other})",
            column=table.label(index),
            name=unit.name,
            other=other,
        )
    )
    return unit


def _check_power(table: Table, index: int, numbers: Floats, total: Total | None) -> None:
    """Neither a running total nor its steps are a power, whatever they are scaled to."""
    source, problem = table.source, f"{table.label(index)} names no unit"
    if total:
        problem += f" and is an energy, as it holds the steps of {table.label(total.position)}"
        raise source.error(problem, "unit=kWh", "unit=Wh")
    if is_counter(table, index):
        raise source.error(f"{problem} for its running total", "unit=kWh", "unit=Wh")
    if not source.get("counter") and keeps_rising(numbers):
        problem += " and keeps rising, as a meter's running total does"
        cures = "counter=yes,unit=kWh", "counter=yes,unit=Wh", "counter=no"
        raise source.error(problem, *cures)


def _check_default(table: Table, index: int, base: str, numbers: Floats) -> None:
    """Stop where the header or the values speak against the column's own unit."""
    problem = f"{table.label(index)} names no unit"
    if base == "kW" and _ENERGY.search(table.plain_headers[index]):
        raise table.source.error(f"{problem} and may be an energy", "unit=kWh", "unit=kW")
    if base == "EUR/MWh" and 0 < np.nanmax(abs(numbers)) < 1.5:
        problem += " and is very low for EUR/MWh"
        raise table.source.error(problem, "unit=EUR/kWh", "unit=EUR/MWh")


def _stated_unit(table: Table, index: int, base: str) -> Unit | None:
    header_unit = table.unit(index)
    names = cell_units(table.columns[index])
    if header_unit:
        names.add(header_unit.name)
    naming = table.headed(_UNIT_HEADER)
    if len(naming) > 1:  # each value has its own, on the side where the last one stands
        beside = index + (1 if naming[-1] == len(table.headers) - 1 else -1)
        naming = [beside] if beside in naming else naming
    for other in [] if header_unit else naming:
        names |= {unit.name for unit in map(find_unit, distinct(table.columns[other])) if unit}
    if not names:
        titles = [line for line in without_ratings(table.title).splitlines() if find_unit(line)]
        titles = [line for line in titles if re.search(r"(?i)einheit|unit", line)] or titles
        declared = table.title.startswith("unit ")  # by the format, so it holds if it fits or not
        names = {x.name for x in map(find_unit, titles) if x and (declared or x.base == base)}
        if len(names) == 1 and not declared:
            table.source.note(
                _("the unit {names} is taken from the title (else unit=UNIT)", names=min(names))
            )
    if len(names) > 1:
        raise table.source.error(
            f"{table.label(index)} comes in {' and '.join(sorted(names))}; pick rows of one with "
            "where=HEADER:VALUE, or say which holds with unit="
        )
    return next((UNITS.get(name.lower(), Unit(name, name)) for name in names), None)


def drop_markers(table: Table, index: int, target: str, numbers: Floats) -> Floats:
    """Take out the number that stands for "no value". Ask about a typical one that stands out."""
    if asked := table.source.get("missing"):
        marker = np.nan if asked == "none" else table.source.number("missing")
        return np.where(numbers == marker, np.nan, numbers)
    if COLUMNS[target].steps:  # prices, limits and set-points do take such values
        return numbers
    marked = np.isin(numbers, (*_MARKERS, *_NINES))
    if marked.any():
        usual = np.nan_to_num(abs(numbers[~marked])).max(initial=0)
        below_all = (numbers < 0) & (np.nan_to_num(numbers[~marked]).min(initial=0) >= 0)
        if usual and (far := marked & ((abs(numbers) > 5 * usual) | below_all)).any():
            row = int(far.argmax())
            cures = f"missing={numbers[row]:.10g}", "missing=none"
            raise table.cell_error(index, row, 'looks like a mark for "no value"', *cures)
    return numbers


def convert(table: Table, column: SampleColumn, rows: Ints, hours: Floats | None = None) -> Floats:
    """The values of these rows in the product's unit. An amount is spread over its `hours`."""
    unit, scale, bounds = column.unit, table.source.number("scale"), COLUMNS[column.target]
    with np.errstate(over="ignore", invalid="ignore"):
        values = column.numbers * (unit.factor * (1 if scale is None else scale))
        values += unit.offset
        if hours is not None:
            values /= hours
    slack = 1e-9  # what a conversion rounds
    if (wrong := (values < bounds.low - slack) | (values > bounds.high + slack)).any():
        problem = (
            f"is outside the range of {column.target}, {bounds.low:g} to {bounds.high:g} "
            f"{bounds.unit}; correct it, or check unit= and scale="
        )
        raise table.cell_error(column.position, int(rows[wrong].min()), problem)
    return np.clip(values, bounds.low, bounds.high, out=values)
