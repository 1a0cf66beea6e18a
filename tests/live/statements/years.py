"""A store with more than a year behind it, entered as the controller enters it."""

from dataclasses import astuple

from ems.live.statements.curtailment_tally import Part
from ems.live.statements.periods import period_of

GRID = "iec104 10.0.0.1"


def enter_days(store, first, count, without=()):
    """A day earns as many EUR as its number in the month: a quarter by curtailment."""
    day = period_of(first, "Europe/Berlin")
    for _ in range(count):
        number, length_s = float(day.first.day), day.end_s - day.start_s
        sums = {
            "recorded_s": length_s,
            "available_s": length_s,
            "generation_kwh": 1000 * number,
            "export_kwh": 900 * number,
            "charged_kwh": 100 * number,
            "charged_kwh curtailment": 100 * number,
            "alarm_count device_lost:pv": float(number == 7),
            "gain_eur curtailment": number / 4,
            "gain_eur intraday": -number / 4,
            "revenue_eur intraday": number,
        }
        data = {"first_s": day.start_s, "last_s": day.end_s - 1, "sums": sums, "levels": {}}
        if day.name not in without:
            store.enter("day", day.label_s, "", data)
        day = day.following


def enter_limit(store, since_s, quarters, source=GRID):
    """Each of its quarter hours cuts 100 kWh, of which the battery captures 40."""
    for start_s in range(int(since_s), int(since_s) + 900 * quarters, 900):
        times = dict.fromkeys(("metered_s", "binding_s", "known_s"), 900)
        energy = {"cut_kwh": 100.0, "captured_kwh": 40.0}
        part = Part(source, since_s, None, 30.0, True, start_s + 900, **times, **energy)
        store.enter("curtailment", start_s, "", {"parts": [astuple(part)]})
