"""Names the columns and settings that a run does not use, from what each part declares."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from ems.base.texts import _, all_of, alternatives, joined
from ems.series.catalogue import PLANT_COLUMNS
from ems.series.unused import unused_columns
from ems.site import Site
from ems.site.battery_model import battery_of
from ems.site.outside_forecasts import FORECAST_COLUMNS, SITE_FORECASTS, SITE_POWERS
from ems.site.section import BACKTEST, SIZING, Use, table_in, use_of
from ems.site.site import build_stack
from ems.studies.backtest.market_caveats import market_columns
from strategies.registry import INPUTS, STRATEGIES


class Run(NamedTuple):
    """All that decides whether a key has an effect."""

    site: Site
    columns: Collection[str]
    step_s: float
    sizing: bool = False


class _Key(NamedTuple):
    path: str
    table: BaseModel
    name: str
    use: Use
    declared_by: str  # the table whose `Use` it takes, if it has none of its own


def unused(run: Run) -> tuple[str, ...]:
    reasons, keys = dict(unused_settings(run)), list(_changed(run.site))
    tables = {x.declared_by: x.declared_by for x in keys if x.declared_by and x.path in reasons}
    for table in tables:
        inside = [key.path for key in keys if key.path.startswith(f"{table}.")]
        if used := [path for path in inside if not reasons.pop(path, None)]:
            tables[table] = _("{table} (except {keys})", table=table, keys=all_of(used))
    whole = joined(", ", tables.values())
    replaced = {each.name for each in INPUTS if each.unless in run.columns}
    return (
        *unused_columns(
            run.columns, used_columns(run.site, run.columns) - _outranked(run.columns) - replaced
        ),
        *[_("these tables of the site file are not used in this run: {names}", names=whole)]
        * bool(whole),
        *(
            _("{key} is not used: {reason}", key=key, reason=reason)
            for key, reason in reasons.items()
        ),
        *(
            _("{name} has nothing to act on: the series has no {needs}", name=name, needs=needs)
            for name, needs in _idle(run).items()
        ),
    )


def used_columns(site: Site, given: Collection[str] = ()) -> set[str]:
    used = {*PLANT_COLUMNS, *["price_eur_mwh"] * site.tariff.uses_spot}
    if "plan" in site.control.priority:
        used.update(FORECAST_COLUMNS if site.markets else SITE_FORECASTS)
    if site.markets:
        used |= market_columns(site.markets, given)
    for columns in _read_by_strategies(site).values():
        used |= columns
    for key in _keys(site):
        if _is_on(key.table, key.name):
            used.update(key.use.reads)
    return used


def _outranked(columns: Collection[str]) -> set[str]:
    """A forecast of the site's generation takes the place of those of its weather."""
    given = {"pv_forecast_kw", "wind_forecast_kw"} & {*columns}
    return {*SITE_FORECASTS} - {*SITE_POWERS} if given else set()


def unused_settings(run: Run) -> Iterator[tuple[str, str]]:
    """Each key that the site file changes to no effect, and the reason."""
    priority = run.site.control.priority
    present = {
        *run.columns,
        *priority,
    } - _idle(run).keys()
    if run.sizing:
        present |= {SIZING, *(f"{SIZING} of {name.replace('_', ' ')}" for name in priority)}
    else:
        present.add(BACKTEST)
    for key in _changed(run.site):
        if reason := _why_unused(key, run, present | _neighbours(key, priority)):
            yield key.path, reason
    for name, table in run.site.strategies:
        if table and table.model_fields_set and name not in priority:
            yield (
                f"strategies.{name}",
                _("{name} is not among the strategies of this run", name=name),
            )


def _neighbours(key: _Key, priority: list[str]) -> set[str]:
    """The conditions that a strategy's place in the stack meets."""
    table, name = key.path.split(".")[:2]
    if table != "strategies":
        return set()
    place = priority.index(name)
    return {f"a higher {each}" for each in priority[:place]} | (
        {"a lower strategy"} if priority[place + 1 :] else set()
    )


def _why_unused(key: _Key, run: Run, present: Collection[str]) -> str | None:
    use = key.use
    if use.live:
        return _("it acts only on the running plant")

    def first_met(names: str) -> str | None:
        found = (x for x in names.split(" or ") if x in present or _holds(x, key.table, run.site))
        return next(found, None)

    if other := first_met(use.unless):
        if other == SIZING:
            return _("a sizing values a new battery")
        return _("{other} takes its place", other=_in_words(other))
    for need in use.needs:
        if not first_met(need):
            return _(
                "it has no effect without {need}",
                need=alternatives(map(_in_words, need.split(" or "))),
            )
    if use.below_s and run.step_s >= (below_s := _seconds(use.below_s, key.table, run.site)):
        return _(
            "it has no effect unless the steps are shorter than {below_s:g} s", below_s=below_s
        )
    return None


def _in_words(condition: str) -> str:
    """Most conditions are the name of a key or a column, which is the same in any language."""
    if condition.startswith("a higher "):
        return _("a higher {name}", name=condition.removeprefix("a higher "))
    words = _("a backtest"), _("a sizing"), _("a sizing of peak shaving"), _("a lower strategy")
    return next((each for each in words if each == condition), condition)


def _holds(condition: str, table: Any, site: Site) -> bool:
    """Whether a key of this table or `table.key` is set, has a value, or lies above one."""
    path, sign, wanted = condition.partition(">" if ">" in condition else "=")
    *outer, name = path.split(".")
    table = site if outer or name in Site.model_fields else table
    for step in outer:
        table = getattr(table, step)
    if table is None or not wanted:
        return table is not None and _is_on(table, name)
    value = getattr(table, name)
    if sign == ">":
        return bool(value > float(wanted))
    return wanted in value if isinstance(value, list) else wanted == value


def _is_on(table: BaseModel, key: str) -> bool:
    """A key whose default is none is on at any number, even zero."""
    field, value = type(table).model_fields.get(key), getattr(table, key, None)
    return bool(value) or (field is not None and field.default is None and value == 0)


def _seconds(given: float | str, table: BaseModel, site: Site) -> float:
    if isinstance(given, str):
        return float(getattr(table if hasattr(table, given) else battery_of(site), given))
    return given


def _changed(site: Site) -> Iterator[_Key]:
    for key in _keys(site):
        if getattr(key.table, key.name) != type(key.table).model_fields[key.name].default:
            yield key


def _keys(table: BaseModel, path: str = "", use: Use = Use(), by: str = "") -> Iterator[_Key]:  # noqa: B008
    """Those of every table, except of the strategies that are not in use."""
    for name, field in type(table).model_fields.items():
        value, own = getattr(table, name), use_of(field)
        if not table_in(field.annotation):
            yield _Key(path + name, table, name, *((use, by) if own == Use() else (own, "")))
            continue
        inner = {"": value}
        if isinstance(table, Site) and name == "strategies":
            inner = {f".{each}": getattr(value, each) for each in table.control.priority}
        elif isinstance(value, dict | list):
            pairs = value.items() if isinstance(value, dict) else enumerate(value, 1)
            inner = {f".{each}": one for each, one in pairs}
        for label, one in inner.items():
            if one is not None:
                declared = (use, by) if own == Use() else (own, path + name)
                yield from _keys(one, f"{path}{name}{label}.", *declared)


def _read_by_strategies(site: Site) -> dict[str, set[str]]:
    stack = zip(site.control.priority, build_stack(site), strict=True)
    return {name: STRATEGIES[name].columns_read(strategy) for name, strategy in stack}


def _idle(run: Run) -> dict[str, str]:
    """The strategies that have nothing to act on, and what they lack."""
    idle: dict[str, str] = {}
    for name, read in _read_by_strategies(run.site).items():
        needs = [each for each in STRATEGIES[name].columns if each in read]
        held = STRATEGIES[name].at_rest is not None
        if needs and not held and not any(each in run.columns for each in needs):
            idle[name] = alternatives(needs)
    return idle
