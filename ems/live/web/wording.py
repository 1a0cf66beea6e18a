"""Says in plain words why the battery does what it does."""

from datetime import datetime
from math import isnan
from typing import Any

from ems.base.texts import Text, _, _n, declared, joined, listed
from ems.live.cycle.controller import Controller
from ems.live.cycle.result import Cycle
from ems.live.cycle.states import State
from ems.live.cycle.units.unit import BatteryUnit
from ems.live.web.retelling import retold
from ems.live.web.terms import moment, power, term
from strategies import arbiter
from strategies.registry import STRATEGIES
from strategies.view import View, surplus_kw

_HELD = {
    State.STARTING: _("The battery waits until its devices have answered and started."),
    State.SAFE: _("The battery is held at zero until its devices can be trusted again."),
    State.FAULT: _("The battery is held at zero by a fault; the alarms name it."),
    State.STOPPED: _("The stop is lifted, and the battery goes on with the next cycle."),
}
_SUPERVISION = {"test": _("to test the grid meter"), "recharge": _("to return to its SOC window")}
_NEAR_EDGE = 0.005  # of the capacity
_STILL = 0.02  # of the rating: an inverter at rest shows its own losses and some noise


def sentence(controller: Controller) -> Text:
    cycle = controller.last
    if stop := controller.stop_report():
        return _stopped(controller, stop)
    if cycle is None or controller.state in _HELD:
        return _HELD.get(controller.state, _HELD[State.STARTING])
    power_kw, rating_kw = cycle.decision.setpoint_kw, cycle.view.battery.power_kw
    at_work = abs(power_kw) > 1e-4 * rating_kw
    parts = [_at_work(controller, power_kw) if at_work else _idle(controller, cycle)]
    if power_kw and not any(unit.ready for unit in controller.units):
        parts.append(_("Its inverter has yet to leave standby."))
    signal_kw = cycle.view.inputs.signal_kw
    if controller.reason == "intraday" and abs(signal_kw - power_kw) > 0.01 * rating_kw:
        parts.append(_("The signal asks for {power}.", power=power(signal_kw)))
    names = controller.stack.names
    short = [name for rank, name in enumerate(names) if cycle.decision.overruled >> rank & 1]
    if short:
        who = listed(map(term, short))
        parts.append(_n("{who} is overruled.", "{who} are overruled.", len(short), who=who))
    return joined(" ", parts)


def _at_work(controller: Controller, power_kw: float) -> Text:
    said = {"power": power(power_kw), "purpose": _purpose(controller, power_kw < 0)}
    if controller.observing:
        if power_kw < 0:
            return _("The battery would charge at {power} {purpose}.", **said)
        return _("The battery would discharge at {power} {purpose}.", **said)
    if power_kw < 0:
        return _("The battery charges at {power} {purpose}.", **said)
    return _("The battery discharges at {power} {purpose}.", **said)


def _idle(controller: Controller, cycle: Cycle) -> Text:
    why = _why_idle(controller, cycle)
    if controller.observing:
        return _("The battery would be idle, since {why}.", why=why)
    return _("The battery is idle, since {why}.", why=why)


def _stopped(controller: Controller, stop: dict[str, Any]) -> Text:
    """A stop is an order, so this also says when the battery is not known to follow it."""
    zone = controller.site.site.timezone
    by = retold(stop["by"], zone)
    parts = [_("The battery was stopped by {by}, until it is resumed.", by=by)]
    if stop["until"]:
        end = moment(datetime.fromisoformat(stop["until"]).timestamp(), zone)
        parts = [_("The battery was stopped by {by}, until {time}.", by=by, time=end)]
    units = controller.units if controller.last else []
    if any(isnan(unit.power_kw) for unit in units):
        return joined(" ", [*parts, _("Its power cannot be read; check it on site.")])
    for unit in units:
        if abs(unit.power_kw) > _STILL * unit.rated_kw:
            said = {"who": unit.name if len(units) > 1 else _("It"), "power": power(unit.power_kw)}
            charges = _("{who} still charges at {power}.", **said)
            discharges = _("{who} still discharges at {power}.", **said)
            parts.append(charges if unit.power_kw < 0 else discharges)
    return joined(" ", parts)


def _purpose(controller: Controller, charging: bool) -> Text:
    reason = controller.reason
    if purpose := controller.supervisor.purpose:
        return _SUPERVISION[purpose]
    if strategy := STRATEGIES.get(reason):
        return declared(strategy.charging if charging else strategy.discharging)
    return _("on the operator's order") if reason == "manual" else _("while it ramps down")


def _why_idle(controller: Controller, cycle: Cycle) -> Text:
    reason = controller.reason
    if purpose := controller.supervisor.purpose:
        return _("it pauses {purpose}", purpose=_SUPERVISION[purpose])
    if reason == "idle":
        return _("no strategy needs it")
    if reason == "manual":
        return _("the operator's order allows no power")
    if reason != "protection":
        return _("{strategy} holds it back", strategy=term(reason))
    obstacles = _obstacles(controller, cycle)
    return listed(obstacles) if obstacles else _("protection allows no power")


def _obstacles(controller: Controller, cycle: Cycle) -> list[Text]:
    """What closes each direction that protection has closed."""
    allowed, found = controller.stack.trail[arbiter.PROTECTION], []
    units = [unit for unit in controller.units if unit.available]
    for charging, edge in ((True, arbiter.LOW_KW), (False, arbiter.HIGH_KW)):
        if allowed[edge]:
            continue
        if any(unit.low_kw if charging else unit.high_kw for unit in units):
            found.append(_grid_obstacle(cycle.view, charging))
        else:
            found += [_unit_obstacle(controller, unit, charging) for unit in units]
    return list(dict.fromkeys(found))


def _unit_obstacle(controller: Controller, unit: BatteryUnit, charging: bool) -> Text:
    battery, bms = unit.cells.battery, unit.bms.values
    way, doing = ("charge", _("charging")) if charging else ("discharge", _("discharging"))
    if unit.delivery.fault == "uncontrolled":
        return _("an inverter did not follow its set-points and is held at zero")
    if (battery.soc_max - unit.soc if charging else unit.soc - battery.soc_min) < _NEAR_EDGE:
        return _("it is full") if charging else _("it is empty")
    if charging and ("cold", unit.bms.name) in controller.alarms.active:
        return _("its cells are too cold to be charged")
    if bms.get(f"no_{way}"):
        return _("an alarm of the BMS forbids {doing}", doing=doing)
    if bms.get(f"{way}_limit_kw") == 0:
        return _("the BMS allows no {doing}", doing=doing)
    if not charging and unit.inverter.values.get("output_limit_kw") == 0:
        return _("the inverter's own limit allows no discharging")
    return _(
        "{doing} waits after it reached the end of its SOC window or a limit of the BMS",
        doing=doing,
    )


def _grid_obstacle(view: View, charging: bool) -> Text:
    if isnan(surplus_kw(view)):
        if charging:
            return _("it may not charge while the site's power is unknown")
        return _("it may not discharge while the site's power is unknown")
    if not charging:
        return _("the feed-in limit leaves no room")
    if view.battery.grid_charging:
        return _("the limit on import leaves no room")
    return _("it may not charge from the grid")
