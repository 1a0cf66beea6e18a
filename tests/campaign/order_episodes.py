"""Episodes about the daemon itself: stops, orders, crashes, disk faults and clock steps."""

import asyncio
import json
from contextlib import ExitStack, nullcontext
from math import inf

from ems.base.time_slots import stamp
from ems.live.links.intake.order_intake import OrderIntake
from ems.live.orders.inputs import COMMANDS
from ems.live.orders.request import Refusal
from ems.live.orders.stop_file import read_marks
from tests.campaign import disk
from tests.campaign.steps import arrange, busy, resume
from tests.campaign.variety import TIMER_S

OPERATOR, MARKETER = "http 127.0.0.1 (operator)", "http 127.0.0.1"
_COUNTERS = ("charged_kwh", "discharged_kwh", "import_kwh", "export_kwh")


async def send(world, command, source=OPERATOR, valid_s=None, **keys):
    """The daemon's answer; None for a refusal."""
    if valid_s:
        keys = {
            "id": f"order-{world.dice.random()}",
            "valid_until": stamp(world.utc_s() + valid_s),
        } | keys
    world.note((command, source, keys))
    body = json.dumps(keys).encode()
    try:
        _, answer = OrderIntake(world.controller).submit_json(
            COMMANDS[command], body, source, source == OPERATOR
        )
    except Refusal:
        return None
    return await answer


async def restart(world, killed, trouble=nullcontext, away_s=None):
    """`trouble` is what ails the store while the next daemon starts."""
    world.note("kill -9" if killed else "shutdown")
    served = world.status["totals"]
    world.alive, world.referee.blind_s = False, inf
    if killed:
        await world.controller._requests.cancel()
        world.devices.close()
        world.store.crash()
        await world.wait(TIMER_S + 1)
    else:
        await world.stop()
    world.require("zero power without the daemon", not any(pack.order_kw for pack in world.packs))
    await world.wait(world.dice.randrange(3) if away_s is None else away_s)
    with trouble():
        world.start()
    world.alive, world.referee.blind_s = True, world.now_s
    if trouble is not nullcontext:
        world.referee.forgot_s = world.now_s
    else:
        totals = world.status["totals"]
        stepped_back = any(totals[name] < (served[name] or 0) for name in _COUNTERS)
        world.require("no counter steps back", not stepped_back)


async def daemon_trouble(world):
    """The daemon is killed or shut down, its clock jumps, its disk fails or a strategy raises."""
    await arrange(world)
    trouble = world.dice.choice(["kill", "shutdown", "clock", "disk", "strategy"])
    if trouble == "clock":
        _step_clock(world, world.dice.uniform(-3000, 3000))
    elif trouble == "disk":
        world.note("a full disk")
        world.referee.excused.add("store")
        with disk.store_fails():
            world.store.flush()
            await world.until("the promised alarm", 2, lambda: ("store", "") in world.alarms)
        world.store.flush()
    else:
        if trouble == "strategy":
            world.referee.excused.add("strategy_failed")
            guard = world.controller.stack.guards[-1]
            guard.strategy = None
            await world.until(
                "the promised alarm", 1, lambda: ("strategy_failed", guard.name) in world.alarms
            )
        await restart(world, killed=trouble == "kill")
    await resume(world, 60)


def _step_clock(world, offset_s):
    world.note(f"the clock is {offset_s:.0f} s off")
    world.wall_offset_s = offset_s
    world.referee.misled = True  # the quarter hours have moved


async def operators_stop(world):
    """A stop holds through whatever comes, unless its answer said that it was not saved."""
    dice = world.dice
    if not await arrange(world, busy(world)):
        return
    world.referee.excused |= {"store", "store_recovered", "stop_unsaved", "stop_unknown"}
    keys = dice.choice([{}, {"id": "x"}, {"id": "x", "valid_s": 3600}])
    with ExitStack() as ailing:
        for ailment in dice.choice(
            [[], [], [disk.store_fails], [disk.marks_fail], [disk.store_fails, disk.marks_fail]]
        ):
            ailing.enter_context(ailment())
        answer = await send(world, "stop", **keys)
        world.require("a stop is never dropped", answer is not None)
        await asyncio.sleep(0.01)
        world.require("a stop acts at once", not any(pack.order_kw for pack in world.packs))
        world.ordered.add("stopped")
        world.change(stopped=True)
        world.store.step(due=False)
        marked = read_marks(world.site.store_path).stop is not None
        troubles = [nullcontext, disk.store_is_unreadable]
        troubles += [lambda: disk.store_is_destroyed(world.site.store_path)] * marked
        trouble, killed = dice.choice(troubles), dice.random() < 0.7
        if killed:  # before any batch can save what the answer only claimed
            world.store.crash()
        if dice.random() < 0.3:
            # A step past the end of a timed stop would rightly end it at a reboot.
            step_s = dice.choice([-3000, 3000 if "valid_s" in keys else 5000])
            _step_clock(world, world.wall_offset_s + step_s)
    if answer["saved"]:
        if trouble is disk.store_is_unreadable:
            world.awaits_person.add("ageing")  # that run counts cycles afresh, and then asks
        await restart(world, killed, trouble)
    elif killed:
        world.ordered.clear()  # the answer has warned of this
        await restart(world, killed)
    await world.wait(6)
    world.require("the status says stopped", world.status["state"] == "stopped")
    world.ordered.add("stopped")
    answer = await send(world, "resume")
    world.change(stopped=False)
    world.ordered.clear()
    world.wall_offset_s = 0.0
    if answer["saved"] or world.store.notices:
        await restart(world, killed=answer["saved"] and not world.store.notices)
    await resume(world, 60)


async def rival_limits(world):
    """The marketer cannot loosen the operator's limit, and neither can a crash or a shutdown."""
    dice = world.dice
    free = lambda setting: min(setting.limit_pct, setting.marketer_pct) == 100  # noqa: E731
    if not (world.variety.takes_limits and await arrange(world, free)):
        return
    world.ordered.add("marketer_pct")
    answer = await send(world, "limit", valid_s=1200, limit_pct=30)
    world.require("acknowledged means saved", answer["saved"])
    world.change(marketer_pct=30)
    if dice.random() < 0.5:
        world.store.crash()
        await restart(world, killed=True)
    for keys in dice.sample([{"limit_pct": 90}, {"cancel": True}, {"limit_pct": 100}], 2):
        await send(world, "limit", dice.choice([MARKETER, "mqtt"]), 600, **keys)
    await world.wait(8)
    if dice.random() < 0.3:
        await restart(world, killed=False, away_s=65)
        world.require("a shutdown lifts no limit", world.plant.limit_pct <= 30)
    await send(world, "limit", valid_s=60, cancel=True)
    world.change(marketer_pct=100)
    world.ordered.clear()
    await resume(world, 60)


async def wrong_clock(world):
    """A schedule arrives while the clock is wrong, and the clock is then set right."""
    dice, variety = world.dice, world.variety
    sells = lambda s: variety.wanted_kw(s._replace(signal_kw=700)) == 700 != variety.wanted_kw(s)  # noqa: E731
    if not await arrange(world, sells):
        return
    true_s = world.plant.now_s
    _step_clock(world, dice.choice([-600, 600]))
    await world.wait(2)
    steps = {"start": stamp(true_s - 60), "step_s": 300, "values": [700, None, 0]}
    world.referee.blind_s = world.now_s
    await send(world, "signal", MARKETER, 3600, schedule=steps)
    await world.wait(2)
    _step_clock(world, 0)
    signal_kw = world.setting.signal_kw
    world.ordered.add("signal_kw")
    world.change(signal_kw=700)
    await world.until("a schedule follows the clock", 60, world.works, times=3)
    await send(world, "signal", MARKETER, 60, cancel=True)
    world.change(signal_kw=signal_kw)
    world.ordered.clear()
    await resume(world, 60)


EPISODES = {daemon_trouble: 3, operators_stop: 4, rival_limits: 3, wrong_clock: 2}
