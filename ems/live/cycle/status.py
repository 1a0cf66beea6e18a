"""The controller's status, as `/api/v1/status` gives it. Unknown is None."""

from dataclasses import asdict
from typing import Any

from ems.base.finite import finite
from ems.base.time_slots import stamp
from ems.live.cycle.controller import Controller
from ems.live.cycle.headroom import headroom
from ems.live.cycle.result import Cycle
from ems.live.cycle.units.unit import BatteryUnit
from strategies import arbiter


def status(controller: Controller) -> dict[str, Any]:
    units = [unit_report(unit) for unit in controller.units]
    tallies = controller.stack.tallies()
    totals, uses = controller.accounts.served(controller.clock.lockstep)
    for name, tally in tallies.items():
        uses[name] |= tally | {"gain_eur": uses[name]["gain_eur"] + tally.get("revenue_eur", 0.0)}
    result: dict[str, Any] = finite(
        {
            "site": controller.site.site.name,
            "state": str(controller.state),
            "stop": controller.stop_report(),
            "observing": controller.observing,
            "reason": controller.reason,
            **_cycle(controller, controller.last),
            "soh_index": min(unit["health"]["soh_index"] for unit in units),
            "alarms": controller.alarms.reports(),
            "free": headroom(controller)._asdict(),
            "orders": controller.orders.reports(most=30, most_ended=10),
            "units": units,
            "devices": _devices(controller),
            "links": {name: report() for name, report in controller.links.items()},
            "totals": totals,
            "uses": uses,
            "cycle_s": controller.site.control.cycle_s,
            "cycles": controller.cycles,
            "missed_cycles": controller.missed_cycles,
            "latency_s": controller.latency_s,
        }
    )
    return result


def _cycle(controller: Controller, cycle: Cycle | None) -> dict[str, Any]:
    measured = ("grid_kw", "generation_kw", "available_kw", "load_kw", "limit_pct")
    if cycle is None:
        unknown = ("time", "setpoint_kw", "battery_kw", "soc_pct", "signal_kw", "frequency_hz")
        return dict.fromkeys((*unknown, *measured)) | {"overruled": [], "stack": []}
    names, decision = controller.stack.names, cycle.decision
    return {
        "time": stamp(cycle.view.time_s),
        "setpoint_kw": decision.setpoint_kw,
        "battery_kw": cycle.battery_kw,
        "soc_pct": cycle.soc_pct,
        "signal_kw": cycle.view.inputs.signal_kw,
        "frequency_hz": cycle.view.inputs.frequency_hz,
        **{name: getattr(cycle.metered, name) for name in measured},
        "overruled": [name for rank, name in enumerate(names) if decision.overruled >> rank & 1],
        "stack": [
            {
                "name": names[rank],
                "low_kw": row[arbiter.LOW_KW],
                "high_kw": row[arbiter.HIGH_KW],
                "floor_kwh": row[arbiter.FLOOR_KWH],
                "ceiling_kwh": row[arbiter.CEILING_KWH],
                "share_kw": row[arbiter.SHARE_KW],
            }
            for rank, row in enumerate(controller.stack.trail)
            if rank != arbiter.IDLE
        ],
    }


def unit_report(unit: BatteryUnit) -> dict[str, Any]:
    soh_pct, measured_kwh = unit.bms.values.get("soh_pct", 0.0), unit.swings.capacity_kwh
    warranty = unit.ageing.warranty()
    return {
        "name": unit.name,
        "ready": unit.ready,
        "setpoint_kw": unit.setpoint_kw,
        "power_kw": unit.power_kw,
        "soc_pct": 100 * unit.soc,
        "capacity_kwh": unit.capacity_kwh,
        "health": unit.ageing.health().as_dict(),
        # A BMS that does not work it out sends zero, or the register's highest value.
        "bms_soh_pct": soh_pct if 0 < soh_pct <= 150 else None,
        "measured_capacity_pct": measured_kwh and 100 * measured_kwh / unit.rated_kwh,
        "warranty": warranty and asdict(warranty),
    }


def _devices(controller: Controller) -> list[dict[str, Any]]:
    now_s = controller.last.now_s if controller.last else controller.clock.monotonic_s()
    return [
        {
            "name": name,
            "role": device.role,
            "up": device.fresh(now_s) is not None or device.asleep,
            "problem": device.problem,
            "age_s": max(now_s - device.read_s, 0.0),
            "reads": device.reads,
            "errors": device.errors,
            "implausible": device.implausible,
            "values": device.fresh(now_s) or {},
            "metered_kwh": {
                counter.removesuffix("_kwh"): energy.total_kwh
                for counter, energy in device.energy.items()
                if counter in device.values
            },
        }
        for name, device in controller.devices.items()
    ]
