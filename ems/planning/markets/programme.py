"""The linear programme that divides the battery. The manual's page on markets states it."""

from collections.abc import Sequence
from math import ceil, floor, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ems.accounting.tariff import billing_period_s
from ems.planning.markets.bids import PRODUCTS
from ems.planning.markets.gates import markets_of
from ems.planning.markets.linear import ABSENT, Ints, Linear, Term
from ems.planning.markets.meter import spot_sides
from ems.planning.markets.problem import Offer, Problem
from ems.planning.markets.room import LASTING_CHARGE, efficiencies, room_for_kw
from ems.planning.optimiser.problem import Floats
from ems.site.battery_model import hardware_of

_BREACH = 20.0  # a kWh outside the room costs this many times the best price
_OFF_SCHEDULE_EUR_MWH = 2000.0  # so that a deviation is planned only to keep an award
_LEAST_WEAR_EUR_KWH = 1e-6  # so that the battery rests where moving earns nothing


class Solution(NamedTuple):
    income_eur: float
    charge_kw: Floats
    discharge_kw: Floats
    stored_kwh: Floats  # at each edge
    offered_kw: list[Floats]  # for each offer, by block
    off_kwh: float  # off the schedule, either way


class Programme:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._linear, self._count = problem, Linear(), len(problem.hours)
        charging, discharging = efficiencies(problem.storage.charging, problem.storage.charge_kw)
        # These reach a level no sooner than the true losses do.
        self._gain, self._drain = min(charging), 1 / max(discharging)
        if problem.ideal:
            self._gain = max(charging)
        self._blocks: list[Ints] = []
        self._trades: list[Term] = []
        self._reserves: list[tuple[Offer, Ints]] = []
        self._add_flows()
        for offer in problem.offers:
            self._add_offer(offer)
        self._add_positions()
        self._add_levels()
        self._add_room()

    def solve(self) -> Solution:
        linear = self._linear
        worth_eur = linear.solve()
        if worth_eur == -inf:
            raise RuntimeError("the markets' programme has no solution")
        flows_kw = linear.value(*self._charges), linear.value(*self._discharges)
        pairs = zip(self._problem.offers, self._blocks, strict=True)
        offered_kw = [self._offered_kw(offer, blocks) for offer, blocks in pairs]
        income_eur = worth_eur + self._breach_eur_kwh * float(linear.value(self._breach).sum())
        off_kwh = float(linear.value(*self._deviations) @ self._problem.hours)
        return Solution(income_eur, *flows_kw, linear.value(self._levels), offered_kw, off_kwh)

    def keep_to_lots(self, offers: list[int], lot_kw: float) -> None:
        """After `solve`, give each block of these reserves the better of its nearest lots."""
        linear = self._linear
        for variable in np.concatenate([self._blocks[each] for each in offers]).reshape(-1, 1):
            lots = float(linear.value(variable)[0]) / lot_kw
            choices = {floor(lots + 1e-6) * lot_kw, ceil(lots - 1e-6) * lot_kw}
            worths_eur = {}
            for choice_kw in sorted(choices):
                linear.bound(variable, choice_kw, choice_kw)
                worths_eur[choice_kw] = linear.solve() if len(choices) > 1 else 0.0
            best_kw = max(worths_eur, key=worths_eur.__getitem__)
            if best_kw != max(choices):
                linear.bound(variable, best_kw, best_kw)
                linear.solve()

    def _offered_kw(self, offer: Offer, blocks: Ints) -> Floats:
        values = self._linear.value(blocks)
        return values if PRODUCTS[offer.product].award else np.subtract(*values.reshape(2, -1))

    def _add_flows(self) -> None:
        """The battery's power, in parts by where it comes from or goes to."""
        problem, meter, room = self._problem, self._problem.meter, self._problem.room
        wear_eur_mwh = 1000 * max(problem.wear_eur_kwh, _LEAST_WEAR_EUR_KWH)

        def part(most_kw: Floats, worth_eur_mwh: Floats, moves: float) -> Ints:
            worth = (worth_eur_mwh - moves * wear_eur_mwh) * problem.hours / 1000
            return self._linear.variables(self._count, worth, np.maximum(most_kw, 0.0))

        spare_kw = np.maximum(meter.surplus_kw, 0.0)
        sold_kw = np.minimum(spare_kw, meter.cap_kw)
        forgone_eur_mwh = np.where(meter.cap_kw < meter.limit_kw, 0.0, meter.forgone_eur_mwh)
        bought_eur_mwh = meter.import_eur_mwh + meter.draw_eur_mwh
        captured = part(spare_kw - sold_kw, -forgone_eur_mwh, self._gain)
        unsold = part(sold_kw, -meter.export_eur_mwh, self._gain)
        bought = part(
            np.minimum(meter.draw_kw, room.down_kw - spare_kw), -bought_eur_mwh, self._gain
        )
        lack_kw = spare_kw - meter.surplus_kw
        unbought = part(lack_kw, meter.import_eur_mwh, self._drain)
        export_kw = np.minimum(meter.cap_kw - sold_kw, room.up_kw - lack_kw)
        sold = part(export_kw, meter.export_eur_mwh, self._drain)
        self._charges, self._discharges = (captured, unsold, bought), (unbought, sold)
        imports, exports = spot_sides(problem.site)
        self._at_spot = (unbought, imports), (bought, -imports), (sold, exports), (unsold, -exports)

    def _add_offer(self, offer: Offer) -> None:
        markets, count = markets_of(self._problem.site), len(offer.edges_s) - 1
        inside = offer.block != ABSENT
        hours = np.bincount(offer.block[inside], self._problem.hours[inside], count)
        pay = np.bincount(offer.block[inside], (offer.price * self._problem.hours)[inside], count)
        most_kw = offer.most_kw

        def by_slot(worth: Floats | Ints) -> tuple[Ints, Ints]:
            blocks = self._linear.variables(count, worth / 1000, np.where(hours > 0, most_kw, 0.0))
            return blocks, np.append(blocks, ABSENT)[offer.block]

        if PRODUCTS[offer.product].award:
            if not markets.pooled:
                most_kw = most_kw // markets.reserve_lot_kw * markets.reserve_lot_kw
            blocks, slots = by_slot(pay)
            self._reserves.append((offer, slots))
        else:
            fee = (markets.energy_fee_eur_mwh + self._problem.hurdle_eur_mwh) * hours
            (sales, sold), (purchases, bought) = by_slot(pay - fee), by_slot(-pay - fee)
            blocks = np.append(sales, purchases)
            self._trades += [(sold, -1.0), (bought, 1.0)]
        self._blocks.append(blocks)

    def _add_positions(self) -> None:
        """What the battery moves at the spot price is what was traded, or else a deviation."""
        problem, linear = self._problem, self._linear
        hours, (over_eur_mwh, under_eur_mwh) = problem.hours, problem.deviation_eur_mwh
        deviations = [
            (
                linear.variables(self._count, (way * price - _OFF_SCHEDULE_EUR_MWH) * hours / 1000),
                -way,
            )
            for way, price in ((1, over_eur_mwh), (-1, under_eur_mwh))
        ]
        self._deviations = [variables for variables, _ in deviations]
        if not problem.trades_energy:  # reserves alone may still bring the level to the middle
            above_kwh = problem.start_kwh - (problem.storage.min_kwh + problem.storage.max_kwh) / 2
            way, price = (1, over_eur_mwh) if above_kwh > 0 else (-1, under_eur_mwh)
            moves = linear.variables(self._count, way * price * hours / 1000)
            stored = moves, hours * (self._drain if above_kwh > 0 else self._gain)
            linear.rows(-inf, abs(above_kwh), stored, into=np.zeros(self._count, int))
            deviations.append((moves, -way))
        held_kw = problem.position_kw
        linear.rows(held_kw, held_kw, *self._at_spot, *self._trades, *deviations)
        # Where nothing is left to trade, the battery may not burn energy by turning round.
        moved = [(variables, abs(side)) for variables, side in self._at_spot]
        most_kw = np.where(self._settled(), abs(held_kw), inf)
        linear.rows(-inf, most_kw, *moved, *((variables, -1.0) for variables, _ in deviations))

    def _settled(self) -> NDArray[np.bool_]:
        settled = np.ones(self._count, bool)
        for variables, _ in self._trades:
            settled &= variables == ABSENT
        return settled

    def _add_levels(self) -> None:
        problem, linear, storage = self._problem, self._linear, self._problem.storage
        hours, start_kwh = problem.hours, problem.start_kwh
        low, high = np.zeros(self._count + 1), np.full(self._count + 1, inf)
        low[0] = high[0] = start_kwh
        worth = np.zeros(self._count + 1)
        worth[-1] = self._end_eur_mwh() / 1000 * problem.goes_on
        self._levels = levels = linear.variables(self._count + 1, worth, high, low)
        flows = [(each, -self._gain * hours) for each in self._charges]
        flows += [(each, self._drain * hours) for each in self._discharges]
        # Where nothing is left to choose, the true losses are known.
        held_kw = problem.position_kw * self._settled()
        true_kw = np.array([storage.discharging.drain_kw(each) for each in held_kw.tolist()])
        more_kwh = (held_kw * np.where(held_kw > 0, self._drain, self._gain) - true_kw) * hours
        linear.rows(more_kwh, more_kwh, (levels[1:], 1 / problem.kept()), (levels[:-1], -1), *flows)
        for ration in (each for each in problem.rations if each.most_kwh < inf):
            sums = [(each, ration.hours) for each in self._discharges]
            linear.rows(-inf, ration.most_kwh, *sums, into=np.zeros(self._count, int))

    def _end_eur_mwh(self) -> float:
        """Energy that is left at the end is worth the mean price of export."""
        problem = self._problem
        prices = problem.meter.export_eur_mwh + problem.spot_eur_mwh * spot_sides(problem.site)[1]
        return max(float(np.average(prices, weights=problem.hours)), 0.0) / self._drain

    def _add_room(self) -> None:
        problem, linear, room = self._problem, self._linear, self._problem.room
        kept: list[list[Term]] = [[], [], [], []]
        floor_kwh = room.floor_kwh.copy()
        for offer, slots in self._reserves:
            each_kw, fixed_kwh = room_for_kw(problem.rules, problem.storage, offer.product)
            floor_kwh += fixed_kwh * (slots != ABSENT)
            for terms, factor in zip(kept, each_kw, strict=True):
                terms.append((slots, factor))
        up, down, energy, headroom = kept
        discharges = [(each, 1.0) for each in self._discharges]
        charges = [(each, 1.0) for each in self._charges]
        linear.rows(-inf, room.up_kw, *discharges, *up)
        linear.rows(-inf, room.down_kw, *charges, *down)
        linear.rows(-inf, problem.storage.discharge_kw, *charges, *discharges)
        if room.under_peak_kw.min() < inf:
            self._add_peak(charges)
        for terms, sure_kw, usual_kw in (
            (up, room.reserve_up_kw, room.up_kw),
            (down, room.reserve_down_kw, room.down_kw),
        ):
            if terms and (sure_kw < usual_kw).any():
                linear.rows(-inf, sure_kw, *terms)
        floor_kwh = np.minimum(floor_kwh, np.maximum(room.ceiling_kwh, room.floor_kwh))
        self._add_corridor(floor_kwh, energy, headroom)
        # A trade that is sold already is tried in full, whatever the BMS may take from it.
        sold = self._settled() & (problem.position_kw != 0)
        discharges, charges = (
            [(np.where(sold, ABSENT, each), 1.0) for each in parts]
            for parts in (self._discharges, self._charges)
        )
        self._add_taper([*discharges, *up], [*charges, *down])

    def _add_peak(self, charges: Sequence[Term]) -> None:
        """Only FCR may raise the billed peak: it earns steadily, and so can pay for that."""
        problem, linear, site = self._problem, self._linear, self._problem.site
        drawn: dict[bool, list[Term]] = {True: [], False: []}
        for offer, slots in self._reserves:
            drawn[offer.product == "fcr"].append((slots, LASTING_CHARGE[offer.product]))
        # Peak shaving would hold its limit at the cost of the award.
        if drawn[True] and "peak_shaving" not in site.control.priority:
            linear.rows(-inf, problem.room.under_peak_kw, *charges, *drawn[False])
            hours = sum(problem.hours[slots != ABSENT].sum() for slots, _ in drawn[True])
            start_s, end_s = billing_period_s(site, float(problem.edges_s[0]))
            eur_kw = site.tariff.demand_eur_kw * 3600 * hours / (end_s - start_s)
            drawn[True].append((linear.variables(1, -eur_kw).repeat(self._count), -1.0))
        linear.rows(-inf, problem.room.under_peak_kw, *charges, *drawn[False], *drawn[True])

    def _add_corridor(self, floor_kwh: Floats, energy: list[Term], headroom: list[Term]) -> None:
        """It holds at both ends of each slot. An award that cannot be kept must not end the run."""
        problem, linear, ceiling_kwh = self._problem, self._linear, self._problem.room.ceiling_kwh
        prices = [*problem.deviation_eur_mwh, *(np.abs(x.price).max() for x in problem.offers)]
        self._breach_eur_kwh = _BREACH * (max(map(abs, prices)) + _OFF_SCHEDULE_EUR_MWH) / 1000
        breach = linear.variables(self._count + 1, -self._breach_eur_kwh)
        bounds = np.array([floor_kwh, ceiling_kwh, *(slots for slots, _ in energy)])
        changes = np.append(0, np.flatnonzero(np.diff(bounds).any(axis=0)) + 1)
        slots = np.append(np.arange(self._count), changes)
        edges = np.append(np.arange(self._count) + 1, changes)
        level = self._levels[edges], 1.0
        taken = [(variables[slots], -factor) for variables, factor in energy]
        linear.rows(floor_kwh[slots], inf, level, (breach[edges], 1.0), *taken)
        taken = [(variables[slots], factor) for variables, factor in headroom]
        linear.rows(-inf, ceiling_kwh[slots], level, (breach[edges], -1.0), *taken)
        self._breach = breach

    def _add_taper(self, up: list[Term], down: list[Term]) -> None:
        """The BMS allows less power near each end, in proportion to what is left."""
        problem, hardware = self._problem, hardware_of(self._problem.site)
        if problem.ideal or not hardware.taper:
            return
        storage, room = problem.storage, problem.room
        capacity_kwh = 100 * storage.max_kwh / problem.site.battery.soc_max_pct
        per_kwh = hardware.bms_kw / (hardware.taper * capacity_kwh)
        out_per_kwh = per_kwh * storage.discharge_kw / hardware.losses.dc_kw(storage.discharge_kw)
        for ends in (slice(None, -1), slice(1, None)):
            levels, breach = self._levels[ends], (self._breach[ends], -per_kwh)
            self._linear.rows(-inf, -room.held_up_kw, *up, (levels, -out_per_kwh), breach)
            most_kw = per_kwh * capacity_kwh - room.held_down_kw
            self._linear.rows(-inf, most_kw, *down, (levels, per_kwh), breach)
