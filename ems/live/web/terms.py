"""What the page calls the things that JSON knows by a key, and how it writes powers and times."""

from datetime import datetime
from zoneinfo import ZoneInfo

from ems.base.texts import Text, _, declared
from ems.live.orders.inputs import INPUTS, MEANINGS
from strategies.registry import STRATEGIES

_TERMS = {
    "idle": _("Idle"),
    "protection": _("Protection"),
    "manual": _("Manual", context="strategy"),
    "day_ahead": _("Day-ahead"),
    "afrr_up": _("Upward aFRR"),
    "afrr_down": _("Downward aFRR"),
    # Inputs whose meaning in the manual is too long for a name
    "manual_kw": _("Manual power"),
    "signal_kw": _("Marketer's signal"),
    "limit_pct": _("Feed-in limit"),
    "import_limit_kw": _("Limit on the battery's draw"),
    "max_import_kw": _("Cap on import"),
    "max_export_kw": _("Cap on export"),
    "intraday_eur_mwh": _("Intraday price"),
    "reserve_eur_mw_h": _("Price of FCR capacity"),
    "reactive_mode": _("Reactive mode"),
    "reactive_setpoint_kvar": _("Reactive set-point"),
    "cos_phi": _("Power factor"),
    "voltage_setpoint_pct": _("Voltage set-point"),
    "irradiance_w_m2": _("Irradiance"),
    "wind_speed_m_s": _("Wind speed"),
    "afrr_kw": _("aFRR call"),
    "awards": _("Auction result"),
    # What devices report
    "power_kw": _("Power"),
    "available_kw": _("Available power"),
    "reactive_kvar": _("Reactive power"),
    "soc_pct": _("State of charge"),
    "capacity_kwh": _("Capacity"),
    "charge_limit_kw": _("Limit on charging"),
    "discharge_limit_kw": _("Limit on discharging"),
    "output_limit_kw": _("Limit on output"),
    "operator_limit_pct": _("Grid operator's limit"),
    "temperature_c": _("Temperature"),
    "coldest_c": _("Coldest cell"),
    "frequency_hz": _("Frequency"),
    "voltage_v": _("Voltage"),
    # The strategies' tallies
    "requested_up_kwh": _("Called upward"),
    "delivered_up_kwh": _("Delivered upward"),
    "requested_down_kwh": _("Called downward"),
    "delivered_down_kwh": _("Delivered downward"),
    "shortfall_kwh": _("Not delivered"),
    "bought_kwh": _("Bought"),
    "sold_kwh": _("Sold"),
    "trade_kw": _("Present trade"),
    "booked_trade_kw": _("Next trade"),
    "revenue_eur": _("Revenue"),
    "alert_s": _("In the alert state"),
    "in_reserve_mode_s": _("In reserve mode"),
    "outside_corridor_s": _("Outside the corridor"),
    "unavailable_s": _("Unavailable"),
    "imbalance_eur": _("Imbalance cost"),
    "unfirmed_imbalance_eur": _("Imbalance cost without the battery"),
    "gsc": _("Grid support coefficient"),
    "baseline_gsc": _("Coefficient without the battery"),
    "limit_kw": _("Peak limit"),
    "peak_kw": _("Peak"),
    "unshaved_peak_kw": _("Peak without the battery"),
}
_UNITS = {  # by the end of a key, the longest first
    "_eur_mw_h": "€/MW·h",
    "_eur_mwh": "€/MWh",
    "_w_m2": "W/m²",
    "_kvar": "kvar",
    "_kwh": "kWh",
    "_pct": "%",
    "_m_s": "m/s",
    "_kw": "kW",
    "_c": "°C",
}
# The other inputs go by their meaning.
INPUT_TERMS = {name: MEANINGS[name].removeprefix("The ") for name in INPUTS if name not in _TERMS}


def term(key: str) -> str:
    """A key that nobody has named, such as a new strategy's tally, at least loses its unit."""
    if key in STRATEGIES:
        return declared(STRATEGIES[key].title)
    if key in INPUT_TERMS:
        return Text("{x!u}", x=declared(INPUT_TERMS[key]))
    ends = (*_UNITS, "_eur", "_s")
    stem = next((key.removesuffix(end) for end in ends if key.endswith(end)), key)
    return _TERMS.get(key) or stem.replace("_", " ").capitalize()


def amount(key: str, value: float) -> Text:
    """A value in the unit that its key ends in."""
    unit = next((f"\xa0{unit}" for end, unit in _UNITS.items() if key.endswith(end)), "")
    digits = len(f"{value:.3f}".rstrip("0").partition(".")[2]) if abs(value) < 100 else 0
    return Text(f"{{x:z,.{digits}f}}{unit}", x=value)


def power(power_kw: float) -> Text:
    """Without its sign."""
    return Text("{x:.1f} kW" if 0 < abs(power_kw) < 10 else "{x:,.0f} kW", x=abs(power_kw))


def moment(time_s: float, zone: str) -> Text:
    return _("{at:%-d %b, %H:%M}", at=datetime.fromtimestamp(time_s, ZoneInfo(zone)))
