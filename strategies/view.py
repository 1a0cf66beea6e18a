"""All that a strategy may know. An unknown value is NaN, and no comparison with it holds."""

from math import inf, nan
from typing import NamedTuple, Protocol

QUARTER_S = 900.0
WEAR_PIECES = 8  # of the SOC window, for the price of a cycle by its depth


class LossModel(Protocol):
    """Powers at the AC terminals, the DC terminals and the cells; all positive in discharge."""

    def ac_kw(self, dc_kw: float) -> float: ...

    def drain_kw(self, ac_kw: float) -> float: ...

    def ac_for_drain_kw(self, drain_kw: float) -> float: ...


class Battery(NamedTuple):
    """What does not change while the plant runs."""

    power_kw: float
    apparent_kva: float
    soc_min: float
    soc_max: float
    losses: LossModel
    ramp_kw_s: float = inf
    grid_charging: bool = False
    connection_kw: float = inf  # the most that the site may import
    wear_eur_mwh: float = 0.0  # in a cycle through the whole window
    lookahead_s: float = 0.0  # how long an order can outlive the controller
    # Worked out once from `losses`, which is the costly part of a step.
    full_drain_kw: float = inf  # at rated discharge, or more
    charge_efficiency: float = 1.0  # at half the rating
    shallow_wear: tuple[float, ...] = (1.0,) * WEAR_PIECES  # over `wear_eur_mwh`, for each depth
    agreed_ramp_kw_s: float = inf  # with the grid operator; shares are exempt


class Sun(NamedTuple):
    """The day that began at the last solar midnight."""

    sunrise_s: float
    sunset_s: float
    next_sunrise_s: float


class Tariff(NamedTuple):
    """The prices in force."""

    import_eur_mwh: float = nan
    export_eur_mwh: float = nan  # with the market premium
    reactive_eur_mvarh: float = nan
    billing_period_s: float = 0.0  # when the present one began
    # The parts of the two prices that stay with the meter, whoever trades the energy.
    surcharge_eur_mwh: float = 0.0
    premium_eur_mwh: float = 0.0
    high_load: bool = True  # false outside the windows in which the peak is billed


class InputValues(Protocol):
    """The present value of each declared input (strategies/inputs.py), under its name."""

    def __getattr__(self, name: str) -> float: ...


class View(NamedTuple):
    time_s: float
    step_s: float
    battery: Battery
    sun: Sun
    inputs: InputValues
    generation_kw: float  # available, before any limit at the grid connection
    load_kw: float  # with the battery's auxiliaries
    export_limit_kw: float  # infinite when there is none
    stored_kwh: float
    capacity_kwh: float  # as faded
    charge_limit_kw: float  # the BMS's, on the DC side
    discharge_limit_kw: float
    setpoint_kw: float = 0.0  # of the step before
    grid_kw: float = nan  # measured over the step before
    captured_kwh: float = 0.0  # the part of the stored energy that a limit would have cut
    tariff: Tariff = Tariff()
    utc_offset_s: float = nan  # of the site's local time
    wear_share: float = 1.0  # of the battery's `wear_eur_mwh` that a cycle costs at present
    share_kw: float = 0.0  # the part of `setpoint_kw` that was shares
    ac_room_kw: float = inf  # what PV leaves of hybrid inverters' rating; below 0 it is clipped
    unsent_kw: float = 0.0  # what the battery's power lacks of `setpoint_kw` while observing


def surplus_kw(view: View) -> float:
    return view.generation_kw - view.load_kw


def import_cap_kw(view: View) -> float:
    cap_kw = view.inputs.max_import_kw
    return cap_kw if cap_kw < view.battery.connection_kw else view.battery.connection_kw


def empty_kwh(view: View) -> float:
    return view.battery.soc_min * view.capacity_kwh


def full_kwh(view: View) -> float:
    return view.battery.soc_max * view.capacity_kwh


def wear_eur_mwh(view: View, cycled_kwh: float) -> float:
    """For each MWh of a cycle that moves this much."""
    battery = view.battery
    window_kwh, share = full_kwh(view) - empty_kwh(view), 1.0
    if 0 <= cycled_kwh < 0.999 * window_kwh:
        place = max(WEAR_PIECES * cycled_kwh / window_kwh - 1, 0.0)
        low, high = battery.shallow_wear[int(place)], battery.shallow_wear[int(place) + 1]
        share = low + (high - low) * (place - int(place))
    return battery.wear_eur_mwh * share * view.wear_share


def power_to_kw(view: View, target_kwh: float) -> float:
    """The steady power that brings the battery to a level no sooner than an order can end."""
    battery = view.battery
    drain_kw = (view.stored_kwh - target_kwh) * (3600 / max(view.step_s, battery.lookahead_s))
    # Far from the level the answer exceeds the rating.
    if drain_kw < -battery.power_kw:
        return -inf
    if drain_kw > battery.full_drain_kw or drain_kw > 1e12:
        return inf
    power_kw = battery.losses.ac_for_drain_kw(drain_kw)
    # Without a dead band the inverter would creep towards the level for ever, at idle losses.
    return power_kw if abs(power_kw) > 1e-3 * battery.power_kw else 0.0
