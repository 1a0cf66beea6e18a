"""Episodes about the plant: something goes wrong, the promises hold, and work resumes."""

from math import inf, nan

from tests.campaign.real_devices import can_show, hears_of_inverter, soc_step
from tests.campaign.steps import arrange, busy, resume, settle, uncapped
from tests.campaign.variety import POWER_KW, TIMEOUT_S

# Values that no device could truly show, and real signals.
_WRONG = {
    "inverter": [("power_kw", nan), ("power_kw", 3000), ("alarm", 1), ("local", 1), ("warning", 1)],
    "bms": [
        ("soc_pct", nan),
        ("soc_pct", 140),
        ("charge_limit_kw", nan),
        ("alarm", 1),
        ("local", 1),
    ],
    "grid": [("power_kw", nan), ("power_kw", -9000)],
    "pv": [("power_kw", nan), ("power_kw", 9000)],
    "park": [("limit_pct", nan), ("limit_pct", 250), ("available_kw", nan)],
}
_LINK_KINDS = (
    "drop",
    "delay",
    "freeze",
    "wrong_value",
    "wrong_value",
    "exception",
    "refuse",
    "reboot",
)


def _unit(world):
    number = world.dice.randrange(len(world.packs))
    return world.packs[number], f"inverter{number}", f"bms{number}"


def _link_fault(world, name, after_s):
    dice, role = world.dice, name.rstrip("0123456789")
    kind = dice.choice(_LINK_KINDS)
    # Some outlast the inverter's timer.
    duration_s = dice.choices([1, dice.randint(2, 6), dice.randint(11, 16)], [4, 5, 0.5])[0]
    details = {}
    if kind == "delay":
        details = {"delay_s": dice.choice([0.1, 1.3]) * TIMEOUT_S}
    elif kind in ("exception", "refuse"):
        details = {"code": dice.choice([2, 4, 6, 11])}
    elif kind == "wrong_value":
        contacts = role == "park" and world.variety.park == "ripple"
        quantity, value = dice.choice(_WRONG[role][: 1 if contacts else None])
        details = {"quantity": quantity, "value": value}
    if not can_show(world, name, kind, **details):
        return _link_fault(world, name, after_s)
    return world.inject(name, kind, duration_s, after_s, **details)


async def storm(world):
    """Many short faults of links and readings, on top of each other, while the world moves on."""
    dice = world.dice
    await arrange(world)
    names = dice.choices(list(world.site.devices), k=dice.randint(8, 20))
    faults = [_link_fault(world, name, dice.randrange(14)) for name in names]
    end_s = max(fault.end_s for fault in faults)
    if dice.random() < 0.4:
        await world.wait(dice.randrange(14))
        later = world.variety.setting(dice)
        if "park" in names:  # nobody can obey a limit that comes while its input is lost
            later = later._replace(
                limit_pct=world.setting.limit_pct, marketer_pct=world.setting.marketer_pct
            )
        world.change(later)
    await world.wait(end_s + 0.5 - world.now_s)
    await resume(world, 45)


async def one_sample(world):
    """A lone wrong sample moves no power, raises no alarm and leaves no trace."""
    if not await arrange(world, uncapped(world)):
        return
    dice, (_, inverter, bms) = world.dice, _unit(world)
    await settle(world)
    glitches = [
        ("grid", "power_kw", dice.choice([327_600, world.plant.flow.grid_kw + 900])),
        ("grid", "import_kwh", dice.choice([0, 1e6])),
        (inverter, "power_kw", -1.4 * world.plant.battery_kw / len(world.packs)),
        (bms, "soc_pct", dice.uniform(0, 100)),
        (bms, "soc_pct", 100 * world.packs[int(bms[-1])].soc + 1.9 * _sign(world.wanted_kw)),
        (bms, "temperature_c", 90),
    ]
    before, power_kw = world.status, world.plant.battery_kw
    drawn_kwh, booked_kwh = world.plant.import_kwh, world.controller.accounts.totals()["import_kwh"]
    for place, (device, quantity, value) in enumerate(dice.sample(glitches, 3)):
        world.inject(device, "wrong_value", 1, 3 * place, quantity=quantity, value=value)
    quiet = True
    for _ in range(11):
        await world.tick()
        quiet &= abs(world.plant.battery_kw - power_kw) < 125 and not world.alarms
    after = world.status
    world.require("one sample changes nothing", quiet)
    booked_kwh = world.controller.accounts.totals()["import_kwh"] - booked_kwh
    drawn_kwh = world.plant.import_kwh - drawn_kwh
    world.require("one sample changes nothing", abs(booked_kwh - drawn_kwh) < 0.15)
    counted = [[unit["health"]["cycles"] for unit in each["units"]] for each in (before, after)]
    grown = max(new - old for old, new in zip(*counted, strict=True))
    world.require("one sample changes nothing", grown < 1)


def _sign(number):
    return 1 if number > 0 else -1


async def limit_glitch(world):
    """A limit that shows for one sample, just before its input is lost, is not kept."""
    free = lambda setting: min(setting.limit_pct, setting.marketer_pct) == 100  # noqa: E731
    if world.variety.park and await arrange(world, free):
        await world.wait(3)
        world.inject("park", "wrong_value", 1, quantity="limit_pct", value=30)
        world.inject("park", "exception", 6, 1)
        await world.wait(6)
        world.require("one sample changes nothing", world.status["limit_pct"] == 100)
        await resume(world, 45)


async def halt(world):
    """A unit stops, for one of many reasons, and has to be started again."""
    dice, (pack, inverter, bms) = world.dice, _unit(world)
    if world.now_s < world.calm_s or not await arrange(world, busy(world)):
        return
    device, kind, details = dice.choice(
        [
            *((inverter, kind, {}) for kind in ("stop", "trip", "shutdown", "outage", "standby")),
            (bms, "stop", {}),
            (bms, "wrong_value", {"quantity": "stop_request", "value": 1}),
        ]
    )
    if not can_show(world, device, kind, **details):
        return
    duration_s = dice.choices([0, dice.randint(2, 10), 150], [5, 5, 1.2])[0]
    duration_s = min(duration_s, 4) if kind == "trip" else duration_s
    world.referee.excused |= {"device_fault", "start_failed"}
    if kind == "outage":
        world.referee.excused |= {"meter_frozen"}
    fault, starts = world.inject(device, kind, duration_s, **details), world.referee.starts
    hindrance = dice.choice([None, None, "stop", "local"]) if duration_s < 100 else None
    held = dice.choice([inverter, bms])
    if hindrance == "local" and can_show(world, held, "wrong_value", "local"):
        world.inject(held, "wrong_value", duration_s + 8, quantity="local", value=1)
    elif hindrance == "stop":
        world.change(stopped=True)
    await world.wait(duration_s + (9 if hindrance else 1))
    if hindrance == "stop":
        world.change(stopped=False)
    if duration_s > 100 and kind in ("stop", "standby") and world.variety.auto_start:
        world.require("starts back off", 2 <= world.referee.starts - starts <= 5)
        world.require("the promised alarm", ("start_failed", inverter) in world.alarms)
    if not world.variety.auto_start and (kind != "trip"):
        await world.wait(10)
        for each in world.packs:  # a person starts it
            each.gear.modes = {"bms": "running", "inverter": "running"}
    await resume(world, 75 + fault.duration_s)
    if world.variety.auto_start and hears_of_inverter(world, bms):
        world.require("the BMS hears of its inverter", pack.gear.told == "inverter_started")
    world.calm_s = world.now_s + 60  # a start that does not last is followed by a pause


async def disobey(world):
    """A unit acknowledges its orders, and does something else."""
    dice, variety = world.dice, world.variety
    if world.now_s < world.calm_s or not await arrange(world, busy(world, least_kw=450)):
        return
    pack = max(world.packs, key=lambda each: abs(each.order_kw))
    name = f"inverter{world.packs.index(pack)}"
    kind, value = dice.choice(
        [("deliver", 0), ("deliver", 0.4), ("deliver", -1), ("saturate", abs(pack.order_kw) / 3)]
        + [("stuck", nan)] * variety.auto_start
        + [("pretend", nan)] * (variety.export_room_kw(world.setting) > POWER_KW + 100)
    )
    world.referee.excused |= {"not_following", "power_mismatch", "device_fault", "cap_exceeded"}
    fault = world.inject(name, kind, 1000, value=value)
    if kind == "stuck":
        await world.tick()
        world.change(stopped=True)
    alarm = ("power_mismatch" if kind == "pretend" else "not_following", name)
    await world.until("a unit that disobeys raises an alarm", 20, lambda: alarm in world.alarms)
    if kind == "stuck" or value == -1:
        await world.until(
            "a unit that goes astray ends at zero", 20, lambda: abs(pack.power_kw) < 5
        )
    others_kw = POWER_KW - pack.rated_kw

    def shared():
        due_kw = min(abs(world.wanted_kw), others_kw + abs(pack.power_kw))
        short_kw = due_kw - abs(world.plant.battery_kw)
        return -30 < short_kw < 30 + 0.1 * pack.rated_kw and world.alarms

    await world.until("the other units take its share", 45 if kind == "pretend" else 20, shared, 3)
    await world.until(
        "nothing winds up",
        30 if kind == "pretend" else 8,
        lambda: abs(pack.order_kw) <= abs(world.wanted_kw) + 30,
    )
    world.lift(fault)
    if kind == "stuck":
        world.change(stopped=False)
        world.calm_s = world.now_s + 150
    await resume(world, 90 if kind == "stuck" else 60)


async def miswired_meter(world):
    """The grid meter stops answering as it must, and then the battery is given cause to move."""
    dice, variety = world.dice, world.variety
    if "intraday" not in variety.stack or not await arrange(world, uncapped(world)):
        return
    # One thing at a time: a load that steps with the battery could mimic any meter.
    before, fits = world.setting, uncapped(world)
    drawn = (
        before._replace(**{name: getattr(variety.setting(dice), name)})
        for name in dice.choices(["signal_kw", "load_kw", "available_kw"], k=60)
    )
    moves = lambda setting: abs(variety.wanted_kw(setting) - world.wanted_kw) > 400  # noqa: E731
    if not (later := next(filter(moves, filter(fits, drawn)), None)):
        return
    await settle(world)
    world.referee.excused |= {"meter_wrong", "meter_frozen", "cap_exceeded"}
    factor = dice.choice([-1, -1, 0.33, 3, None])
    details = {"quantity": "power_kw", "value": factor} if factor else {}
    fault = world.inject("grid", "miswire" if factor else "misplace", 1000, **details)
    power_kw = world.plant.battery_kw
    for second in range(18):
        if second == 8:
            world.change(later)
        await world.tick()
        if abs(world.plant.battery_kw - power_kw) > 0.3 * POWER_KW:
            break
    if abs(world.plant.battery_kw - power_kw) > 0.3 * POWER_KW:
        # What needs no meter goes on.
        safe_kw = abs(world.setting.signal_kw) + 60

        def is_safe():
            told = any(subject == "grid" for _, subject in world.alarms)
            return told and abs(world.plant.battery_kw) < safe_kw

        await world.until("a wrong meter ends in an alarm and safe power", 45, is_safe, times=5)
    world.lift(fault)
    world.change(before)
    await resume(world, 90)


async def reversed_vars(world):
    if "reactive_power" not in world.variety.stack:
        return

    def calm(setting):
        return abs(world.variety.wanted_kw(setting)) < 600 and abs(setting.load_kvar) > 100

    if await arrange(world, calm):
        await world.until(
            "useful work resumes", 90, lambda: abs(world.plant.flow.grid_kvar) < 30, 8
        )
        world.referee.excused.add("meter_wrong")
        fault = world.inject("grid", "miswire", 1000, quantity="reactive_kvar", value=-1)
        world.change(load_kvar=-world.setting.load_kvar)
        alarm = "meter_wrong", "grid.reactive"
        await world.until("a wrong meter raises an alarm", 60, lambda: alarm in world.alarms)
        await world.wait(2)
        kvar = sum(pack.reactive_kvar for pack in world.packs)
        world.require("a wrong meter ends at safe power", abs(kvar) < 60)
        world.lift(fault)
        await resume(world, 90)


async def wrong_pv_meter(world):
    variety = world.variety
    sunny = lambda setting: setting.available_kw > 1000 and variety.export_room_kw(setting) > 1100  # noqa: E731
    if variety.has_pv_meter and await arrange(world, sunny):
        world.referee.excused |= {"meter_wrong", "meter_frozen"}  # the park seems not to follow
        factor = world.dice.choice([-1, 0.3]) if variety.takes_limits else -1
        fault = world.inject("pv", "miswire", 1000, quantity="power_kw", value=factor)
        await world.until("a wrong meter raises an alarm", 30, lambda: world.alarms)
        world.lift(fault)
        await resume(world, 60)


async def frozen_meter(world):
    if await arrange(world, uncapped(world)):
        # It must first show that the frequency never rests. Whole millihertz often repeat.
        await world.wait(60 if world.variety.grid_profile in ("tq", "lovato") else 15)
        fault = world.inject("grid", "freeze", 1000)
        await world.until(
            "the promised alarm", 10, lambda: ("meter_frozen", "grid") in world.alarms
        )
        world.lift(fault)
        await resume(world, 45)


async def one_way(world):
    """Heat, cold or an alarm closes a direction, and leaves the other open."""
    dice, (pack, _, bms) = world.dice, _unit(world)
    kind, details, alarm, charge, discharge = dice.choice(
        [
            ("temperature", {"value": 1}, "cold", 0, 1),
            ("temperature", {"value": 52}, "hot", 0.3, 0.3),
            ("temperature", {"value": 60}, "hot", 0, 0),
            ("wrong_value", {"quantity": "no_charge", "value": 1}, "direction_blocked", 0, 0.25),
            ("wrong_value", {"quantity": "no_discharge", "value": 1}, "direction_blocked", 0.25, 0),
        ]
    )
    if not (can_show(world, bms, kind, **details) and await arrange(world, busy(world))):
        return
    world.referee.excused.add(alarm)
    fault = world.inject(bms, kind, 1000, **details)
    await world.wait(4)
    world.require("the promised alarm", (alarm, bms) in world.alarms)
    share = discharge if world.wanted_kw > 0 else charge
    within = -charge * pack.rated_kw - 1 <= pack.order_kw <= discharge * pack.rated_kw + 1
    world.require("protection by direction", within)
    if share:
        await world.until("the other direction stays open", 35, lambda: abs(pack.order_kw) > 20)
    world.lift(fault)
    await resume(world, 45)


async def window_edge(world):
    """Full power towards an edge, where the link fails, or the SOC or a limit comes and goes."""
    dice, (pack, inverter, bms) = world.dice, _unit(world)
    sign = dice.choice([1, 1, -1])
    if "fcr" in world.variety.stack or not await arrange(world, busy(world, sign, 500)):
        return
    trouble = dice.choice(["link", "rebound", "limit"] if sign > 0 else ["link"])
    world.change(world.setting)
    if trouble == "link":
        world.set_soc(0.5 - sign * dice.uniform(0.439, 0.446))  # the edge is seconds away
        await world.wait(dice.randint(6, 12))
        world.inject(inverter, dice.choice(["drop", "refuse"]), 12)
        await world.wait(16)
    else:
        if trouble == "rebound":
            world.set_soc(0.0565, [pack])
            world.inject(bms, "rebound", 34, value=1)
        for place in range(6 * (trouble == "limit")):
            world.inject(bms, "wrong_value", 2, 5 * place, quantity="discharge_limit_kw", value=0)
        starts, order_kw = 0, pack.order_kw
        for _ in range(33):
            await world.tick()
            starts, order_kw = starts + (pack.order_kw > 0 >= order_kw), pack.order_kw
        world.require("nothing chatters", starts <= 2)
    world.set_soc(0.5)
    await resume(world, 60)


async def drain(world):
    """The cells sink below the window at rest."""
    (pack, _, bms), variety = _unit(world), world.variety
    if not await arrange(world, variety.sees_the_surplus):
        return
    world.referee.excused.add("soc_low")
    world.inject(bms, "drain", 0, value=4.2)
    world.referee.moved_soc_s = world.now_s
    may_charge = variety.import_room_kw(world.setting) > 100
    edge = 0.05 - soc_step(world, bms) / 2  # from here on, the BMS shows 5 %
    told = lambda: ("soc_low", bms) in world.alarms or (may_charge and pack.soc >= edge)  # noqa: E731
    await world.until("the promised alarm", 15, told)
    if may_charge:
        await world.until("a drained battery is recharged", 200, lambda: pack.soc >= edge)
    world.set_soc(0.5)
    await resume(world, 45)


async def dawn(world):
    """The park is cut to nothing, and only a probe can find what it has."""
    variety = world.variety
    if "curtailment" not in variety.stack or not variety.park:
        return
    idle = world.setting._replace(available_kw=0.0, load_kw=0.0, signal_kw=0.0, marketer_pct=100)
    await arrange(world)
    world.change(idle, limit_pct=100, import_limit_kw=inf)
    await resume(world, 45)
    await settle(world)
    world.note("a limit of 0 % at dawn")
    if variety.night:
        world.change(limit_pct=0)
        for _ in range(20):
            await world.tick()
            world.require("no probe at night", world.plant.battery_kw > -1)
        return
    world.change(limit_pct=0, available_kw=610.0)
    deadline_s = 20 if variety.has_pv_meter and variety.meter_lag_s <= 2 else 35
    await world.until("the cut is found", deadline_s, lambda: world.plant.battery_kw < -540)
    await resume(world, 30)


async def sleeping_inverter(world):
    if world.variety.night and world.variety.has_pv_meter and await arrange(world):
        await world.wait(3)
        world.inject("pv", "drop", 10)
        for _ in range(12):
            await world.tick()
            world.require("a PV inverter may sleep", not world.alarms)


async def lost_timer(world):
    _, inverter, _ = _unit(world)
    if world.site.devices[inverter].profile == "sunspec" and await arrange(world):
        world.inject(inverter, "timerless", 7)
        await world.wait(8)
        await resume(world, 45)


EPISODES = {
    storm: 32,
    one_sample: 6,
    limit_glitch: 1,
    halt: 10,
    disobey: 7,
    miswired_meter: 6,
    reversed_vars: 2,
    wrong_pv_meter: 2,
    frozen_meter: 1,
    one_way: 6,
    window_edge: 5,
    drain: 2,
    dawn: 4,
    sleeping_inverter: 3,
    lost_timer: 1,
}
"""Each with its weight."""
