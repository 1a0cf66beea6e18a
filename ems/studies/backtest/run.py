"""Replays a series through the site's control law, with and without the battery."""

from ems.series import Series
from ems.site import Site, vary_site
from ems.site.markets import RESERVES
from ems.studies.backtest.baseline import baseline, holds_back
from ems.studies.backtest.history import lay_out, longest_step_s
from ems.studies.backtest.kernel import WEAR_SHARE
from ems.studies.backtest.outcome import Outcome, outcome_of
from ems.studies.backtest.ramp import step_for_ramp_s
from ems.studies.backtest.replay import STEPS_AT_ONCE, WORTH_COMPILING_STEPS, Replay
from ems.studies.backtest.result import Backtest
from ems.studies.progress import Progress, portion, silent


def backtest(
    site: Site,
    series: Series,
    step_s: float | None = None,
    *,
    compare: bool = False,
    trace: bool = False,
    progress: Progress = silent,
) -> Backtest:
    """`compare` also runs each strategy alone. `trace` keeps what happened in each interval."""
    step_s = step_s or step_for_ramp_s(site, longest_step_s(site, series.step_s))
    history, names = lay_out(site, series, step_s), site.control.priority
    uses = list(singles(site)) if compare else []
    stack_done = 1 / (len(uses) + 1) if len(uses) > 1 else 1.0
    run_done = stack_done * (0.9 if site.markets else 0.5 if "plan" in names else 1.0)
    replay = run_to_end(Replay(site, history, trace=trace), portion(progress, 0, run_done))
    outcome, ceiling, by_market = outcome_of(replay), None, None
    advance = portion(progress, run_done, stack_done)
    if site.markets:
        from ems.studies.backtest.market_ceiling import market_ceiling

        by_market = market_ceiling(site, history, float(replay.state.now[WEAR_SHARE]), advance)
    elif "plan" in names:
        ceiling = outcome_of(run_to_end(Replay(site, history), advance, foresight=True))
    if stack_done < 1:
        alone = each_alone(site, series, step_s, portion(progress, stack_done, 1))
    else:
        alone = dict.fromkeys(uses, outcome)
    unplanned = None
    if stack_done < 1 and holds_back(site):
        unplanned = baseline(vary_site(site, strategies={"plan": {"curtail": False}}), history)
    return Backtest(outcome, baseline(site, history), ceiling, alone, replay, unplanned, by_market)


def each_alone(
    site: Site, series: Series, step_s: float | None = None, progress: Progress = silent
) -> dict[str, Outcome]:
    """Each strategy of the stack and each market, with the whole battery to itself."""
    names, outcomes = singles(site), {}
    for place, (name, single) in enumerate(names.items()):
        history = lay_out(single, series, step_s)
        advance = portion(progress, place / len(names), (place + 1) / len(names))
        compile = history.steps > WORTH_COMPILING_STEPS or "plan" in single.control.priority
        replay = Replay(single, history, compile=compile)
        at_once = STEPS_AT_ONCE if compile else history.steps // 20
        outcomes[name] = outcome_of(run_to_end(replay, advance, steps_at_once=at_once))
    return outcomes


def singles(site: Site) -> dict[str, Site]:
    names, markets = site.control.priority, site.markets
    if markets is None:
        return {name: vary_site(site, control={"priority": [name]}) for name in names}
    delivering = [name for name in names if name == "plan" or name in RESERVES]
    others = {"priority": [name for name in names if name not in delivering]}
    return singles(vary_site(site.model_copy(update={"markets": None}), control=others)) | {
        market: vary_site(site, control={"priority": delivering}, markets={"trade": [market]})
        for market in markets.traded
    }


def run_to_end(
    replay: Replay,
    progress: Progress = silent,
    *,
    foresight: bool = False,
    steps_at_once: int = STEPS_AT_ONCE,
) -> Replay:
    """With `foresight`, a plan in the stack sees the true future."""
    if replay.with_battery and replay.site.markets:
        from ems.studies.backtest.traded import TradedRun

        TradedRun(replay).run(progress)
    elif replay.with_battery and "plan" in replay.site.control.priority:
        from ems.studies.backtest.planned import run_planned

        run_planned(replay, progress, foresight)
    rows = len(replay.history.series)
    while replay.row < rows:
        replay.advance(replay.row + max(steps_at_once // replay.history.axis.steps_per_row, 1))
        progress(replay.row / rows)
    return replay
