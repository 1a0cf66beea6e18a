"""Follow the optimiser's plan, which knows prices, forecasts and what a cycle costs.

A forecast is never right, so the plan says what is worth doing and the meter says how much.
Without `plan_kw` there is no plan. Each of the other inputs may be missing on its own.
"""

from math import inf
from typing import Annotated, NamedTuple

from strategies.band import Band, Claim, ask
from strategies.definition import Definition, Facts, Setting
from strategies.inputs import Input
from strategies.memory import NoMemory
from strategies.view import View, surplus_kw

SLOT_S = 900.0
_ADVICE = (
    Input("plan_kw", "Trade this with the grid, whatever the site does; zero for no trade"),
    Input("plan_floor_kwh", "Cover the site's demand, down to this level"),
    Input("plan_ceiling_kwh", "Store the site's surplus, up to this level"),
    Input("plan_kwh", "Store what a feed-in limit would cut, up to this level"),
    Input("plan_grid_kw", "Hold import at or below this"),
    Input("plan_cap_kw", "Hold the park's export at or below this"),
)


class Plan(NamedTuple):
    """Its settings are the planner's."""

    def claim(self, view: View, band: Band, memory: NoMemory) -> Claim:
        inputs, spare_kw = view.inputs, surplus_kw(view)
        if not abs(inputs.plan_kw) < inf:
            return ask()
        power_kw = _for_the_site_kw(view, spare_kw)
        if inputs.plan_kw > 0:
            power_kw = max(power_kw, inputs.plan_kw)
        elif inputs.plan_kw < 0:
            power_kw = min(power_kw, inputs.plan_kw)
        if -spare_kw - power_kw > inputs.plan_grid_kw:
            power_kw = -spare_kw - inputs.plan_grid_kw
        cap_kw = inputs.plan_cap_kw if inputs.plan_cap_kw >= 0 else inf
        return ask(power_kw, power_kw, export_cap_kw=cap_kw)


def _for_the_site_kw(view: View, spare_kw: float) -> float:
    inputs, losses = view.inputs, view.battery.losses
    # Each level is reached at the slot's end, at an even pace and with the least loss.
    per_h = 3600 / max(SLOT_S - view.time_s % SLOT_S, view.step_s, view.battery.lookahead_s)
    power_kw = drain_kw = 0.0
    if spare_kw < 0 and view.stored_kwh > inputs.plan_floor_kwh:
        power_kw, drain_kw = -spare_kw, (view.stored_kwh - inputs.plan_floor_kwh) * per_h
    elif spare_kw > 0 and view.stored_kwh < inputs.plan_ceiling_kwh:
        power_kw, drain_kw = -spare_kw, (view.stored_kwh - inputs.plan_ceiling_kwh) * per_h
    if power_kw != 0:
        paced_kw = losses.ac_for_drain_kw(drain_kw)
        power_kw = min(power_kw, paced_kw) if power_kw > 0 else max(power_kw, paced_kw)
    cut_kw = spare_kw - view.export_limit_kw
    if cut_kw > -power_kw and spare_kw > 0 and view.stored_kwh < inputs.plan_kwh:
        paced_kw = losses.ac_for_drain_kw((view.stored_kwh - inputs.plan_kwh) * per_h)
        power_kw = min(power_kw, max(-cut_kw, paced_kw))
    # A trickle would lose more in the inverter than it moves.
    size_kw = abs(power_kw)
    return power_kw if losses.drain_kw(size_kw) < 2 * size_kw else 0.0


def build(
    facts: Facts,
    curtail: Annotated[
        bool,
        Setting(
            "Hold the park's export at zero, through its controller, while export costs money",
            needs=("pv_kw or wind_kw",),
        ),
    ] = False,
) -> Plan:
    return Plan()


DEFINITION = Definition("Plan", build, "as planned", "as planned", inputs=_ADVICE)
