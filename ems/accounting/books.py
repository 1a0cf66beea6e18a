"""Energy and money, booked step by step: the same code in the daemon and in studies.

The books are a flat run of floats. The daemon stores them by name, so the order may change.
"""

from collections.abc import MutableSequence, Sequence
from math import inf
from typing import NamedTuple

from sim_plant.physics import park_output_kw
from strategies.arbiter import SHARE_KW, Decision

Numbers = MutableSequence[float]

NAMES = (
    "charged_kwh",
    "discharged_kwh",
    "captured_kwh",
    "grid_charged_kwh",
    "stored_captured_kwh",
    "stored_grid_kwh",
    "import_kwh",
    "export_kwh",
    "curtailed_kwh",
    "withheld_kwh",
    "import_eur",
    "export_eur",
    "premium_eur",
    "premium_lost_eur",
    "reactive_eur",
    "ordered_cut_kwh",
    "ordered_captured_kwh",
    "returned_kwh",
    "charging_eur",
)
(
    CHARGED_KWH,
    DISCHARGED_KWH,
    CAPTURED_KWH,
    GRID_CHARGED_KWH,
    STORED_CAPTURED_KWH,
    STORED_GRID_KWH,
    IMPORT_KWH,
    EXPORT_KWH,
    CURTAILED_KWH,
    WITHHELD_KWH,
    IMPORT_EUR,
    EXPORT_EUR,
    PREMIUM_EUR,
    PREMIUM_LOST_EUR,
    REACTIVE_EUR,
    ORDERED_CUT_KWH,  # curtailed on an order, and not by the site's permanent limit
    ORDERED_CAPTURED_KWH,  # what charging kept from being so
    RETURNED_KWH,  # from the grid, through the battery, and back into the grid
    CHARGING_EUR,  # what charging cost, against standing idle
) = range(len(NAMES))

USE_NAMES = ("charged_kwh", "discharged_kwh", "gain_eur")
USE_CHARGED_KWH, USE_DISCHARGED_KWH, USE_GAIN_EUR = range(len(USE_NAMES))


class Rates(NamedTuple):
    """The prices in force."""

    import_eur_kwh: float = 0.0
    export_eur_kwh: float = 0.0
    premium_eur_kwh: float = 0.0  # zero while it is lost
    lost_premium_eur_kwh: float = 0.0
    forgone_eur_kwh: float = 0.0  # the compensation that capturing gives up
    reactive_eur_kvarh: float = 0.0
    surcharge_eur_kwh: float = 0.0  # within the import price
    own_limit_kw: float = inf  # what the site's permanent limit cuts, nobody compensates


class Flows(NamedTuple):
    """Mean powers over one step."""

    hours: float
    available_kw: float
    generation_kw: float
    load_kw: float
    battery_kw: float
    limit_kw: float
    grid_kvar: float


def book(
    books: Numbers,
    uses: Sequence[Numbers],
    flows: Flows,
    rates: Rates,
    decision: Decision,
    trail: Sequence[Numbers],
    before_kwh: float,
    after_kwh: float,
) -> None:
    """Book one step, in which the store went from `before_kwh` to `after_kwh`.

    `uses` may be empty, if nobody asks which use earned what.
    """
    hours, available_kw, generation_kw, load_kw, battery_kw, limit_kw, grid_kvar = flows
    grid_kw = load_kw - generation_kw - battery_kw
    allowed_kw = park_output_kw(available_kw, load_kw, battery_kw, limit_kw)
    if generation_kw < available_kw:
        books[ORDERED_CUT_KWH] += _ordered_cut_kw(flows, rates, battery_kw) * hours
        books[CURTAILED_KWH] += (available_kw - allowed_kw) * hours
        books[WITHHELD_KWH] += max(allowed_kw - generation_kw, 0.0) * hours
    forgone_kw = unpaid_kw = 0.0
    if battery_kw < 0:
        captured_kw = allowed_kw - park_output_kw(available_kw, load_kw, 0.0, limit_kw)
        if captured_kw > 0:
            forgone_kw = _ordered_cut_kw(flows, rates, 0.0)
            forgone_kw -= _ordered_cut_kw(flows, rates, battery_kw)
            books[ORDERED_CAPTURED_KWH] += forgone_kw * hours
        _book_charge(books, flows, captured_kw, grid_kw, max(after_kwh - before_kwh, 0.0))
    elif battery_kw > 0:
        books[DISCHARGED_KWH] += battery_kw * hours
        # Energy that came from the grid earns no premium on its way back.
        unpaid_kw = battery_kw * _draw(books, before_kwh, after_kwh)
    elif after_kwh < before_kwh:
        _draw(books, before_kwh, after_kwh)
    _book_meter(books, flows, rates, grid_kw, unpaid_kw)
    if battery_kw != 0:
        # Holding the park back needs no battery, so it is no part of any gain.
        cap_kw = min(limit_kw, decision.export_cap_kw)
        idle_kw = load_kw - park_output_kw(available_kw, load_kw, 0.0, cap_kw)
        gain_eur_h = _cash_eur_h(rates, grid_kw, grid_kvar, unpaid_kw)
        gain_eur_h -= _cash_eur_h(rates, idle_kw, grid_kvar, 0.0)
        gain_eur_h -= forgone_kw * rates.forgone_eur_kwh
        if battery_kw < 0:
            books[CHARGING_EUR] -= gain_eur_h * hours
        paid_eur_kwh = rates.import_eur_kwh if grid_kw > 0 else rates.export_eur_kwh
        if len(uses):
            _credit_gain(uses, flows, decision, trail, gain_eur_h, paid_eur_kwh)
    if len(uses) and abs(decision.reactive_kvar) > 0:
        idle_kw = load_kw - available_kw
        saved_eur_h = _reactive_eur_h(rates, idle_kw, grid_kvar + decision.reactive_kvar)
        saved_eur_h -= _reactive_eur_h(rates, idle_kw, grid_kvar)
        _credit(uses[decision.reactive_by], 0.0, saved_eur_h, hours)


def _ordered_cut_kw(flows: Flows, rates: Rates, battery_kw: float) -> float:
    available_kw, load_kw = flows.available_kw, flows.load_kw
    free_kw = park_output_kw(available_kw, load_kw, battery_kw, rates.own_limit_kw)
    return max(free_kw - park_output_kw(available_kw, load_kw, battery_kw, flows.limit_kw), 0.0)


def _book_meter(
    books: Numbers, flows: Flows, rates: Rates, grid_kw: float, unpaid_kw: float
) -> None:
    hours = flows.hours
    if grid_kw > 0:
        books[IMPORT_KWH] += grid_kw * hours
        books[IMPORT_EUR] += grid_kw * hours * rates.import_eur_kwh
        books[REACTIVE_EUR] += _reactive_eur_h(rates, grid_kw, flows.grid_kvar) * hours
    else:
        books[EXPORT_KWH] -= grid_kw * hours
        books[EXPORT_EUR] -= grid_kw * hours * rates.export_eur_kwh
        books[RETURNED_KWH] += min(-grid_kw, unpaid_kw) * hours
        supported_kwh = max(-grid_kw - unpaid_kw, 0.0) * hours
        books[PREMIUM_EUR] += supported_kwh * rates.premium_eur_kwh
        books[PREMIUM_LOST_EUR] += supported_kwh * rates.lost_premium_eur_kwh


def _credit_gain(
    uses: Sequence[Numbers],
    flows: Flows,
    decision: Decision,
    trail: Sequence[Numbers],
    gain_eur_h: float,
    paid_eur_kwh: float,
) -> None:
    """Each share earns the meter's price; the rest goes to whoever set the set-point."""
    battery_kw = flows.battery_kw
    if decision.share_kw != 0:
        for rank in range(len(trail)):
            share_kw = trail[rank][SHARE_KW]
            _credit(uses[rank], share_kw, share_kw * paid_eur_kwh, flows.hours)
            battery_kw -= share_kw
            gain_eur_h -= share_kw * paid_eur_kwh
    _credit(uses[decision.reason], battery_kw, gain_eur_h, flows.hours)


def _book_charge(
    books: Numbers, flows: Flows, captured_kw: float, grid_kw: float, gained_kwh: float
) -> None:
    charge_kw = -flows.battery_kw
    books[CHARGED_KWH] += charge_kw * flows.hours
    if captured_kw > 0:
        books[CAPTURED_KWH] += captured_kw * flows.hours
        books[STORED_CAPTURED_KWH] += gained_kwh * captured_kw / charge_kw
    if grid_kw > 0:
        bought_kw = min(grid_kw, charge_kw - captured_kw)
        books[GRID_CHARGED_KWH] += bought_kw * flows.hours
        books[STORED_GRID_KWH] += gained_kwh * bought_kw / charge_kw


def _draw(books: Numbers, before_kwh: float, after_kwh: float) -> float:
    """Captured energy leaves first, then the rest in proportion. Returns the grid's part."""
    drawn_kwh = before_kwh - after_kwh
    captured_kwh = books[STORED_CAPTURED_KWH]
    if drawn_kwh <= captured_kwh:
        books[STORED_CAPTURED_KWH] = captured_kwh - max(drawn_kwh, 0.0)
        return 0.0
    books[STORED_CAPTURED_KWH] = 0.0
    if books[STORED_GRID_KWH] <= 0 or before_kwh <= captured_kwh:
        return 0.0
    grid_share = min(books[STORED_GRID_KWH] / (before_kwh - captured_kwh), 1.0)
    books[STORED_GRID_KWH] -= (drawn_kwh - captured_kwh) * grid_share
    return grid_share * (drawn_kwh - captured_kwh) / drawn_kwh


def _reactive_eur_h(rates: Rates, grid_kw: float, grid_kvar: float) -> float:
    # A battery that holds import at zero leaves a rounding error, which is no import.
    return abs(grid_kvar) * rates.reactive_eur_kvarh if grid_kw > 1e-6 else 0.0


def _cash_eur_h(rates: Rates, grid_kw: float, grid_kvar: float, unpaid_kw: float) -> float:
    if grid_kw > 0:
        return -grid_kw * rates.import_eur_kwh - _reactive_eur_h(rates, grid_kw, grid_kvar)
    return -grid_kw * rates.export_eur_kwh + max(-grid_kw - unpaid_kw, 0.0) * rates.premium_eur_kwh


def _credit(use: Numbers, power_kw: float, gain_eur_h: float, hours: float) -> None:
    if power_kw < 0:
        use[USE_CHARGED_KWH] -= power_kw * hours
    else:
        use[USE_DISCHARGED_KWH] += power_kw * hours
    use[USE_GAIN_EUR] += gain_eur_h * hours
