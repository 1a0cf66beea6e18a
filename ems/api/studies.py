"""The studies. Each calls what its command calls, and is loaded only then."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ems.api.inputs import Data, Series, as_series, check_step
from ems.api.results import Backtest, Plan, Sizing
from ems.base.errors import InputError
from ems.site import Site
from ems.site.suggest import did_you_mean
from ems.studies.progress import silent

_Sizes = float | Iterable[float] | None


def backtest(
    site: Site,
    series: Series | Data,
    *,
    step_s: float | None = None,
    compare: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Backtest:
    """Replay the series through the site's control law, with the battery and without.

    `step_s` is the time between decisions, by default the series' own. `compare` also runs each
    strategy alone. `progress` is called with the share done, from 0 to 1.
    """
    check_step(step_s)
    site, data, tell = _checked(site), as_series(series), progress or silent
    from ems.studies.backtest import run

    done = run.backtest(site, data, step_s, compare=compare, trace=True, progress=tell)
    return Backtest(done, data._sources)


def plan(site: Site, series: Series | Data) -> Plan:
    """Find the best schedule for the whole series, with perfect foresight."""
    site, data = _checked(site), as_series(series)
    from ems.studies.backtest.perfect_foresight import plan_series

    return Plan(plan_series(site, data))


def size(
    site: Site | None,
    series: Series | Data,
    *,
    powers_kw: _Sizes = None,
    capacities_kwh: _Sizes = None,
    ramps_kw_s: _Sizes = None,
    keep_limit: bool = False,
    search: bool = False,
    compare: bool = False,
    step_s: float | None = None,
    jobs: int | None = None,
    progress: Callable[[float], None] | None = None,
    **known: Any,
) -> Sizing:
    """Find the battery worth buying. Sizes that are not given are chosen from the series.

    With None for the site, each use that the series allows is tried. `known` then gives what the
    flags of `ems size` do, such as `demand_eur_kw=120`.
    """
    from ems.studies.sizing import study, survey
    from ems.studies.sizing.first_guess import Given, check_given

    check_step(step_s)
    for name in known:
        if name not in Given._fields:
            raise InputError(f"size has no keyword {name}. {did_you_mean(name, Given._fields)}")
        if site is not None:
            raise InputError(f"{name} is for a sizing without a site; set it with load_site")
    powers, capacities, ramps = map(_listed, (powers_kw, capacities_kwh, ramps_kw_s))
    run: dict[str, Any] = {"step_s": step_s, "jobs": jobs, "progress": progress or silent}
    if site is None:
        if keep_limit:
            raise InputError("keep_limit keeps the limit of a site; give one, or leave it out")
        check_given(given := Given(**known))
        data, asked = as_series(series), study.asked_for(powers, capacities, ramps, search=search)
        return Sizing(survey.survey(data, given, asked, **run), data._sources)
    site, data = _checked(site), as_series(series)
    run |= {"powers_kw": powers, "capacities_kwh": capacities, "ramps_kw_s": ramps}
    sizing = study.size(site, data, keep_limit=keep_limit, search=search, what_ifs=compare, **run)
    return Sizing(sizing, data._sources)


def _checked(site: object) -> Site:
    if not isinstance(site, Site):
        raise InputError(f"the site is a {type(site).__name__}; get one from ems.load_site")
    return site


def _listed(sizes: _Sizes) -> list[float] | None:
    if sizes is None:
        return None
    try:
        listed = (
            list(sizes) if isinstance(sizes, Iterable) and not isinstance(sizes, str) else sizes
        )
        return list(map(float, np.ravel(listed)))
    except (TypeError, ValueError):
        raise InputError(f"{sizes!r} is no list of sizes; write it like [50, 80]") from None
