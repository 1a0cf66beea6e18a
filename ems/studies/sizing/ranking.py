"""Chooses the sizes to try, runs them, and ranks them by NPV."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from ems.base.errors import InputError
from ems.base.texts import _, _n
from ems.studies.sizing import search_space
from ems.studies.sizing.appraisal import Candidate, LimitRule, appraise, own_limit
from ems.studies.sizing.peak_shaving import PeakStudy, study_peaks
from ems.studies.sizing.ratio_sweep import RatioSweep, sweep_ratios
from ems.studies.sizing.runner import Runner, Size
from ems.studies.sizing.search import Pair, Search

_MOST_CANDIDATES = 200_000
_THINNED, _THINNED_IF_ROUGH, _THINNED_IF_SLOW = 0.1, 0.25, 0.45
_WIDEST_GAP, _WIDEST_GAP_IF_SEARCHED = 1.5, 1.15
_MOST_HOURS = 24  # of a size that the study chooses; no use here stores for longer than a day
_SLOW_STEPS = 1_000_000
# Each is about what the next has left at the end of its life, so one run serves for both.
_TRADING_HOURS = (1.0, 1.25, 1.5, 2.0, 2.5, 3.0, 4.0)


class Asked(NamedTuple):
    """An empty list leaves the choice to the study."""

    powers_kw: list[float]
    capacities_kwh: list[float]
    ramps_kw_s: list[float]
    keep_limit: bool
    search: bool = False  # run only some of the sizes, even though they are given

    @property
    def is_grid(self) -> bool:
        return bool(self.powers_kw and self.capacities_kwh)


class Ranking(NamedTuple):
    candidates: list[Candidate]  # the highest NPV first
    peaks: PeakStudy | None
    ratios: RatioSweep | None
    rule: LimitRule
    notes: tuple[str, ...]


def rank(runner: Runner, asked: Asked) -> Ranking:
    powers, capacities, ramps, keep_limit, searches = asked
    searches |= runner.planned and not (powers or only_trades(runner))
    _check_count(powers, capacities, ramps)
    c_rate = runner.assumptions.max_c_rate
    peaks, lowest_limit = study_peaks(runner) or (None, own_limit)
    rule = own_limit if keep_limit else lowest_limit
    ratios = sweep_ratios(runner, rule)
    if only_trades(runner):
        powers = powers or [runner.site.battery.power_kw]
        capacities = capacities or _trading_capacities(runner, powers)
    elif not asked.is_grid:
        own_kw, own_kwh = _axes(runner, peaks, keep_limit, searches)
        powers = powers or own_kw
        swept_kwh = [each.capacity_kwh for each in ratios.batteries] if ratios else []
        capacities = capacities or sorted({*own_kwh, *swept_kwh, *_enough(powers, own_kwh, c_rate)})
    _check_count(powers, capacities, ramps)
    pairs = _allowed(powers, capacities, c_rate)
    too_strong = len(powers) * len(capacities) - len(pairs) if asked.is_grid else 0
    if not (asked.powers_kw or asked.capacities_kwh):
        own = runner.site.battery.power_kw, runner.site.battery.capacity_kwh
        pairs = [x for x in pairs if x[1] <= _MOST_HOURS * x[0] or x == own] or pairs
    if only_trades(runner) and not asked.capacities_kwh:
        pairs = [
            (kw, kwh) for kw, kwh in pairs if kwh in _trading_capacities(runner, [kw])
        ] or pairs

    def tried(pairs: Sequence[tuple[float, float]]) -> list[Candidate]:
        sizes = [Size(*pair, ramp) for pair in pairs for ramp in ramps or (None,)]
        # A faster ramp has no price, so of two that earn the same to the cent the slower leads.
        return sorted(appraise(runner, sizes, rule), key=lambda each: -round(each.npv_eur, 2))

    sizes = len(pairs)
    if searches:
        pairs, ranked = _searched(runner, pairs, tried)
    else:
        runner.workers.stage(part_of_rest=1.0)
        ranked = tried(pairs)
    unable = len(pairs) * (len(ramps) or 1) - len(ranked)
    notes = (*_left_out(c_rate, too_strong, unable), *_edges(ranked, powers, capacities))
    if len(pairs) < sizes:
        searched = _("a search ran {run:,} of {sizes:,} sizes", run=len(pairs), sizes=sizes)
        notes = (searched, *notes)
    return Ranking(ranked, peaks, ratios, rule, notes)


def _searched(
    runner: Runner, grid: list[Pair], tried: Callable[[Sequence[Pair]], list[Candidate]]
) -> tuple[list[Pair], list[Candidate]]:
    """The sizes that the search ran, and their ranking."""
    battery, assumed = runner.site.battery, runner.assumptions

    def capex_eur(kw: float, kwh: float) -> float:
        return assumed.prices.costs(kwh).investment_eur(kw, kwh) + assumed.terms.fixed_eur

    search = Search(grid, (battery.power_kw, battery.capacity_kwh), capex_eur)
    pairs: list[Pair] = []
    ranked: list[Candidate] = []
    while more := search.next_sizes(ranked):
        pairs += more
        runner.workers.stage(part_of_rest=1 - 0.88 ** len(more))
        ranked = tried(pairs)
    return pairs, ranked


def only_trades(runner: Runner) -> bool:
    """Whether the battery has the markets to serve, and no load or generation."""
    return runner.site.markets is not None and not search_space.residual_kw(runner).any()


def _trading_capacities(runner: Runner, powers_kw: list[float]) -> list[float]:
    battery = runner.site.battery
    hours = {*_TRADING_HOURS, battery.capacity_kwh / battery.power_kw}
    return sorted({round(kw * h, 6) for kw, h in product(powers_kw, hours)})


def _left_out(c_rate: float, too_strong: int, unable: int) -> Iterator[str]:
    if too_strong:
        yield _n(
            "1 size exceeds {c_rate:g} kW for each kWh and is left out",
            "{n:,} sizes exceed {c_rate:g} kW for each kWh and are left out",
            too_strong,
            c_rate=c_rate,
        )
    if unable:
        yield _n(
            "1 size cannot hold the FCR corridor and is left out",
            "{n:,} sizes cannot hold the FCR corridor and are left out",
            unable,
        )


def _allowed(
    powers: list[float], capacities: list[float], c_rate: float
) -> list[tuple[float, float]]:
    allowed = [(kw, kwh) for kw in powers for kwh in capacities if kw <= c_rate * kwh * (1 + 1e-9)]
    if not allowed:
        raise InputError(
            f"every candidate has more than {c_rate:g} kW for each kWh, the cells' limit; "
            "give larger capacities, or raise max_c_rate under [economics]"
        )
    return allowed


def _edges(ranked: list[Candidate], *axes: list[float]) -> Iterator[str]:
    if ranked and ranked[0].npv_eur > 0:
        notes = (
            _("the best power is the largest that was tried; more may pay better"),
            _("the best capacity is the largest that was tried; more may pay better"),
        )
        for note, value, tried in zip(notes, ranked[0].size, axes, strict=True):
            if len(tried) > 1 and value == tried[-1]:
                yield note


def _axes(
    runner: Runner, peaks: PeakStudy | None, keep_limit: bool, searches: bool
) -> tuple[list[float], ...]:
    """The site file's own size is always among them, for comparison."""
    slow = not searches and (runner.planned or runner.history.steps > _SLOW_STEPS)
    share = _THINNED_IF_ROUGH if runner.assumptions.rough else _THINNED
    share = _THINNED_IF_SLOW if slow else share
    powers_kw, capacities_kwh = search_space.from_demands(
        runner, with_peaks=keep_limit or not peaks
    )
    battery = runner.site.battery
    exact = [(battery.power_kw, battery.capacity_kwh)]
    if peaks:
        exact += [each.size for each in [peaks.best or peaks.kink] if each]
        exact += [each.size for each in [peaks.tested] if each and each.npv_eur > 0]
        powers_kw += [each.power_kw for each in peaks.limits]
        capacities_kwh += [each.capacity_kwh for each in peaks.limits]
    axes = (
        _beside(kept, search_space.thinned(values, share))
        for values, kept in zip((powers_kw, capacities_kwh), zip(*exact, strict=True), strict=True)
    )
    widest = _WIDEST_GAP_IF_SEARCHED if searches else _WIDEST_GAP
    return tuple(axis if slow else search_space.gaps_filled(axis, widest) for axis in axes)


def _beside(kept: Sequence[float], values: list[float]) -> list[float]:
    """Both in rising order, without the values that only repeat a kept one."""
    others = (x for x in values if not any(math.isclose(x, each, rel_tol=0.005) for each in kept))
    return sorted({*kept, *others})


def _enough(powers_kw: list[float], capacities_kwh: list[float], c_rate: float) -> list[float]:
    """Capacities for the powers that the cells of none of these could deliver."""
    needs_kwh = (search_space.rounded_up(power_kw / c_rate, 3) for power_kw in powers_kw)
    return [need_kwh for need_kwh in needs_kwh if need_kwh > capacities_kwh[-1]]


def _check_count(powers: list[float], capacities: list[float], ramps: list[float]) -> None:
    if len(powers) * len(capacities) * (len(ramps) or 1) > _MOST_CANDIDATES:
        by_ramps = f" by {len(ramps):,} ramps" if ramps else ""
        raise InputError(
            f"{len(powers):,} powers by {len(capacities):,} capacities{by_ramps} make more than "
            f"{_MOST_CANDIDATES:,} candidates; choose wider steps"
        )
