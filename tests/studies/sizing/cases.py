"""Small sites and series whose answers can be worked out on paper."""

import numpy as np

from ems.series import Series
from ems.series.model import iso
from ems.studies.parallel import Workers
from ems.studies.sizing.assumptions import assumptions_of
from ems.studies.sizing.runner import Runner
from tests.sites import merged

START_S = 1_546_297_200.0  # 2019 begins in Berlin
IDEAL = {"soc_min_pct": 0, "soc_max_pct": 100, "round_trip_pct": 100, "auxiliary_kw": 0}
IDEAL |= {"peukert": 1.0}
THESIS = {"technology": "li-ion-2020"}
CHEAP = {"capacity_eur_kwh": 100, "power_eur_kw": 50}


def factory(**changes):
    tables = {
        "site": {"name": "factory", "latitude": None, "longitude": None, "generation_kw": None},
        "battery": IDEAL | {"power_kw": 50, "capacity_kwh": 50, "soc_start_pct": 100},
        "tariff": {"import_eur_mwh": 171.7, "demand_eur_kw": 84, "grid_charging": True},
        "control": {"priority": ["peak_shaving"]},
        "strategies": {"peak_shaving": {"limit_kw": 100}},
    }
    return tables | {name: merged(tables.get(name, {}), keys) for name, keys in changes.items()}


def series_of(step_s=900.0, **columns):
    return Series(START_S, step_s, {name: np.array(each, float) for name, each in columns.items()})


def two_tier_peak(scale=1.0):
    """Each day 100 kW, with four hours at 130 kW and in them one at 150 kW."""
    day = np.full(96, 100.0)
    day[40:56], day[44:48] = 130, 150
    return series_of(load_kw=np.tile(day, 4) * scale)


def sunny_days(days=6):
    hours = np.arange(96 * days) / 4 % 24
    pv_kw = np.maximum(3000 * np.sin((hours - 8) / 8 * np.pi), 0) * (abs(hours - 12) < 4)
    return series_of(pv_kw=pv_kw, load_kw=np.full(len(hours), 30))


def interpreted(site, series):
    return Runner(assumptions_of(site), series, None, Workers(1), compile=False)


def write_series(path, series):
    times = (iso(series.start_s + row * series.step_s) for row in range(len(series)))
    rows = zip(times, *series.columns.values(), strict=True)
    lines = [",".join(["time", *series.columns]), *(",".join(map(str, row)) for row in rows)]
    path.write_text("\n".join(lines))
    return path
