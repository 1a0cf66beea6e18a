"""Asks the strategies above the plan what they would claim in the slots ahead."""

from collections.abc import Mapping, Sequence
from functools import cache
from math import inf

import numpy as np

from ems.accounting.tariff import billing_period_s, is_high_load, utc_offset_s
from ems.planning.messages import AWARDS
from ems.planning.optimiser.problem import COLUMN, Floats
from ems.site import Site
from ems.site.battery_model import battery_of
from ems.site.site import build_stack
from ems.site.sun import DAY_S, SunTimes
from strategies.band import Band, Claim
from strategies.memory import from_numbers
from strategies.registry import STRATEGIES, Inputs
from strategies.view import Sun, Tariff, View

_FIELDS = [COLUMN[name] for name in ("low_kw", "high_kw", "floor_kwh", "ceiling_kwh")]
_GIVEN = [COLUMN[name] for name in ("import_eur_mwh", "export_eur_mwh", "generation_kw", "load_kw")]
_NOMINAL_HZ = 50.0
_EVERY_SLOT_S = 7 * 3600  # beyond this, once an hour is enough


class HigherClaims:
    def __init__(self, site: Site, step_s: float) -> None:
        names = site.control.priority
        above = enumerate(build_stack(site)[: names.index("plan")])
        # Capture depends on the limit of the moment, and the optimiser models it anyway.
        self._above = [
            (place, each, STRATEGIES[names[place]].memory)
            for place, each in above
            if names[place] != "curtailment"
        ]
        self.any = bool(self._above)
        self._site, self._step_s, self._battery = site, step_s, battery_of(site)
        self._sun = SunTimes(site.site)
        self._rise_and_set_s = cache(self._sun.rise_and_set_s)

    def enter(
        self,
        table: Floats,
        time_s: float,
        capacity_kwh: float,
        memories: Sequence[Sequence[float]],
        given: Mapping[str, Floats],
    ) -> None:
        """Write the claims of one day into `table`, and expect them again on the next."""
        if not self._above:
            return
        battery, step_s = self._battery, self._step_s
        window_kwh = battery.soc_min * capacity_kwh, battery.soc_max * capacity_kwh
        band = Band(-battery.power_kw, battery.power_kw, *window_kwh)
        stored_kwh = sum(window_kwh) / 2
        period_s = billing_period_s(self._site, time_s)[0]
        offset_s = utc_offset_s(self._site, time_s)
        orders = {name: given[name].tolist() for name in ("signal_kw", *AWARDS) if name in given}
        rows: list[tuple[float, ...]] = []
        day_table = table[: max(round(DAY_S / step_s), 1), _GIVEN]
        for slot, (buy, sell, generation_kw, load_kw) in enumerate(day_table.tolist()):
            if slot * step_s > _EVERY_SLOT_S and slot * step_s % 3600 >= step_s:
                rows.append(rows[-1])
                continue
            ordered = {name: values[slot] for name, values in orders.items() if slot < len(values)}
            inputs = Inputs(frequency_hz=_NOMINAL_HZ, **ordered)
            at_s = time_s + slot * step_s
            high_load = is_high_load(self._site, at_s)
            tariff = Tariff(buy, sell, billing_period_s=period_s, high_load=high_load)
            day = self._sun.day(at_s)
            sun = Sun(*self._rise_and_set_s(day), self._rise_and_set_s(day + 1)[0])
            plant = (generation_kw, load_kw, inf, stored_kwh, capacity_kwh, inf, inf)
            view = View(
                at_s, 1.0, battery, sun, inputs, *plant, tariff=tariff, utc_offset_s=offset_s
            )
            claims = [
                each.claim(view, band, from_numbers(kind, memories[place]))
                for place, each, kind in self._above
            ]
            rows.append(_combined(claims, stored_kwh))
        table[:, _FIELDS] = np.resize(np.array(rows), (len(table), len(_FIELDS)))


def _combined(claims: list[Claim], stored_kwh: float) -> tuple[float, float, float, float]:
    low_kw, high_kw, floor_kwh, ceiling_kwh = -inf, inf, -inf, inf
    for claim in claims:
        if claim.low_kw > low_kw:
            low_kw = min(claim.low_kw, high_kw)
        # A charge that refills a reserve comes only from the level that it was asked at.
        refills = claim.high_kw < 0 and claim.floor_kwh > stored_kwh
        if claim.high_kw < high_kw and not refills:
            high_kw = max(claim.high_kw, low_kw)
        floor_kwh = max(floor_kwh, claim.floor_kwh)
        ceiling_kwh = min(ceiling_kwh, claim.ceiling_kwh)
    return low_kw, high_kw, floor_kwh, ceiling_kwh
