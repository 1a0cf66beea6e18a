"""Plants one bug at a time in the product, and shows that the campaign alone catches each.

python -m tests.campaign.planted [WORD]
"""

import logging
import multiprocessing
import sys
from importlib.machinery import SourceFileLoader
from typing import NamedTuple

from tests.needs import ROOT

_MOST_FAULTS = 30_000


class Bug(NamedTuple):
    guard: str
    file: str
    right: str
    wrong: str


def _in(file, *rows):
    return [Bug(guard, file, right, wrong) for guard, right, wrong in rows]


BUGS = [
    *_in(
        "ems/live/alarms/__init__.py",
        ("alarms", "elif known is None:", "elif known is None:\n            return"),
    ),
    *_in(
        "ems/live/cycle/polling/polled_device.py",
        ("stale readings", "self.read_s <= self.stale_s else", "self.read_s <= 1e9 else"),
        ("heartbeat", "or not self._heartbeat_s:", "or True:"),
    ),
    *_in(
        "ems/live/cycle/polling/plausibility.py",
        ("plausible ranges", "if low <= value <= high:", "if True:"),
        ("SOC and temperature leaps", "if self.soc_pct_s == inf:", "if True:"),
        ("lone meter leaps", "_POWER_STEP = 0.5", "_POWER_STEP = 1e9"),
    ),
    *_in(
        "ems/live/cycle/units/cycle_count.py",
        ("lone SOC samples", "else median(older_pct, old_pct, soc_pct)", "else soc_pct"),
    ),
    *_in(
        "ems/live/cycle/metering/frozen_meter.py",
        ("frozen meter", "return now_s - self._moved_s > self._wait_s", "return False"),
    ),
    *_in(
        "strategies/protection.py",
        ("export limit", "if view.export_limit_kw == inf:", "if True:"),
        ("import limit", "if view.inputs.import_limit_kw < draw_kw:", "if False:"),
        ("import cap", "spare_kw + cap_kw)", "inf)"),
        ("grid charging", "inf if battery.grid_charging else 0.0", "inf"),
        ("lower end of the window", "power_to_kw(view, floor_kwh))", "inf)"),
        ("upper end of the window", "-power_to_kw(view, ceiling_kwh))", "inf)"),
    ),
    *_in(
        "ems/live/cycle/units/cell_limits.py",
        ("derating", "share = clip(room, 0.0, share)", "pass"),
        (
            "cold cells",
            "if self._is_cold(bms) or no_charge",
            "if self._is_cold(bms) * 0 or no_charge",
        ),
        ("alarm against charging", "(bms) or no_charge else", "(bms) else"),
        ("alarm against discharging", "0.0 if no_discharge else most_kw", "most_kw"),
        ("the cure stays open", "_CURE_SHARE = 0.25", "_CURE_SHARE = 0.0"),
        ("SOC rebound", "0.0 if self._empty.closed else", "0.0 if False else"),
        ("chattering limit", "_CHATTER_S, _HOLD_S = 60.0, 30.0", "_CHATTER_S, _HOLD_S = 0, 0"),
        ("recharge after a drain", "self.drained or self._drained_s < now_s", "False"),
    ),
    *_in(
        "ems/live/cycle/units/start_sequence.py",
        ("battery before inverter", 'if bms.get("running") == 0:', "if False:"),
        ("local control", '"local": "is under local control",', ""),
        ("manual shutdown", '"shutdown": "was shut down by hand",', ""),
        ("the BMS's stop request", '"stop_request": "asks for its inverter to stop",', ""),
        ("back-off", "(5.0, 15.0, 45.0, 135.0, 405.0, 3600.0)", "(0.0,)"),
    ),
    *_in(
        "ems/live/cycle/units/bms_report.py",
        ("the BMS is told", "if report := self._due(now_s):", "if report := None:"),
    ),
    *_in(
        "ems/live/cycle/units/unit.py",
        ("auto_start", "(self._control.auto_start or self.trips.was_reset)", "True"),
        ("ramp after a start", "if self._ramp_s:", "if False:"),
        ("stop of a runaway", "if self.delivery.runs_away or (", "if ("),
        ("a unit astray is held", 'if self.delivery.fault == "uncontrolled":', "if False:"),
        ("revert timer", "bool(self.inverter.driver.has_timer or not self._needs_timer)", "True"),
    ),
    *_in(
        "ems/live/cycle/controller.py",
        ("no reset under a stop", "if not self.stopped and unit.reset_due", "if unit.reset_due"),
        ("a stop acts at once", "write_zero(self.units, self._requests)", "pass"),
        ("no start under a stop", "switch_due(wanted, self.stopped,", "switch_due(wanted, False,"),
    ),
    *_in(
        "ems/live/cycle/shutdown.py",
        ("a limit outlasts a shutdown", "if not lasting:", "if True:"),
        ("zero at shutdown", "for _ in range(3):", "for _ in range(0):"),
        ("the grid operator's timer", 'or orders.grid_operators("limit_pct") < 100', ""),
    ),
    *_in(
        "ems/live/links/iec104/commands.py",
        ("the grid operator's tests", "elif asdu.test:", "elif False:"),
    ),
    *_in(
        "ems/live/links/iec104/session.py",
        ("the grid operator's silence", ">= settings.t1_s:", ">= inf:"),
    ),
    *_in(
        "ems/live/cycle/units/delivery_check.py",
        ("short delivery", "elif self._stays_off(now_s, excess_kw):", "elif False:"),
        ("the BMS's power", "if not (bms and self._bms.supervised):", "if True:"),
    ),
    *_in(
        "ems/live/cycle/units/power_sharing.py",
        ("others take the share", "if unit.delivery.fault or unit.delivery.mismatch]", "if False]"),
        ("caps with several units", "if cap_kw < inf and len(units) > 1:", "if False:"),
    ),
    *_in(
        "ems/live/cycle/supervision/supervisor.py",
        ("meter test", "if not self._active.due(now_s) or", "if True or"),
        ("test of reactive power", "if not self._reactive.due(now_s):", "if True:"),
        ("no vars under a stop", "setpoint_kw=0.0, reactive_kvar=nan", "setpoint_kw=0.0"),
    ),
    *_in(
        "ems/live/cycle/metering/generation.py",
        ("wrong PV meter", "odd = reversed_ or", "odd = False and"),
        ("sleeping PV inverter", "isnan(output_kw) and bool(may_sleep)", "False"),
    ),
    *_in(
        "ems/live/cycle/metering/feed_in_limit.py",
        (
            "others' limits",
            "return not (park.driver.shares_limit or",
            "return True or not (park.driver.shares_limit or",
        ),
        ("lone limit samples", "median(kept_pct, self.latest_pct, pct)", "pct"),
    ),
    *_in(
        "ems/live/cycle/metering/observer.py",
        ("probe at dawn", "generating = is_day or (", "generating = (not metered and is_day) or ("),
        ("no probe at night", "if not (generating and", "if not (True and"),
    ),
    *_in(
        "ems/live/orders/stop.py",
        ("a stop is marked", "if stop and stop != self._marked:", "if False:"),
        ("a stop is stored", 'if saved := store.state.get("stop"):', "if saved := None:"),
        ("a daemon in doubt stays still", "elif doubt and not self.lasting:", "elif False:"),
    ),
    *_in(
        "ems/live/links/intake/order_intake.py",
        (
            "saved before the answer",
            "if order and not order.saving:",
            "if order and self._orders.confirm(order, True) and (report := order.report()):",
        ),
        (
            "an unsaved stop is said to be",
            "saved = any(kept) if request.stops else all(kept)",
            "saved = True",
        ),
    ),
    *_in(
        "ems/live/orders/active_orders.py",
        ("a stop under a used id", "if request.stops:  #", "if False:  #"),
        ("schedules follow the clock", "if abs(step_s) <= 1:", "if True:"),
    ),
    *_in(
        "ems/live/orders/order.py",
        (
            "each sender's limit",
            "if INPUTS[self.input].limit or sender == TELECONTROL else",
            "if sender == TELECONTROL else",
        ),
    ),
    *_in(
        "ems/live/orders/order_book.py",
        ("only the grid operator lifts", "(owner or order.owner == TELECONTROL)", "owner"),
    ),
    *_in(
        "ems/live/cycle/bookkeeping.py",
        (
            "only saved totals are served",
            "return self._written()\n",
            "return self.totals(), self.uses()\n",
        ),
    ),
    *_in(
        "ems/live/cycle/metering/curtailment_probe.py",
        ("quick probe", "_GROWTH = 4.0", "_GROWTH = 1.0"),
    ),
]


def mutated(bug):
    source = (ROOT / bug.file).read_text()
    assert source.count(bug.right) == 1, f"{bug.file} has changed; plant {bug.guard!r} anew"
    return compile(source.replace(bug.right, bug.wrong), bug.file, "exec")


def _hunt(bug):
    """In a fresh process, which imports the product only after the bug is in place."""
    code, get_code = mutated(bug), SourceFileLoader.get_code
    SourceFileLoader.get_code = lambda loader, name: (
        code if loader.path == str(ROOT / bug.file) else get_code(loader, name)
    )
    from tests.campaign.run import campaign

    logging.getLogger("ems").propagate = False
    result = campaign(_MOST_FAULTS, 1, stop_at_first=True)
    return bug, result.violations[0][0] if result.violations else None, result.faults


def hunt(bugs):
    """Yields each bug, the rule that caught it or None, and the number of faults that it took."""
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        yield from pool.imap(_hunt, bugs)


def main():
    from tests.campaign.run import campaign

    bugs, caught, most = [bug for bug in BUGS if " ".join(sys.argv[1:]) in bug.guard], 0, 0
    for bug, rule, faults in hunt(bugs):
        caught, most = caught + (rule is not None), max(most, faults)
        print(f"{bug.guard:28}{faults:7,} faults  {rule or 'NOT CAUGHT'}", flush=True)
    print(f"{caught} of {len(bugs)} planted bugs were caught")
    # A catch proves nothing if the same faults raise a violation without any bug.
    logging.getLogger("ems").propagate = False
    control = campaign(most, 1)
    print(f"Without a bug, {control.faults:,} faults: {len(control.violations)} violations")
    return caught < len(bugs) or bool(control.violations)


if __name__ == "__main__":
    sys.exit(main())
