"""Files in the layouts of PVGIS and PVsyst."""

import json
from datetime import datetime, timedelta

# What PVGIS 5.2 answered for 10 kWp on a tracker at 45 N, 8 E, as pvlib's tests have recorded it:
# the power in W, the irradiance and the sun's height at 00:10 to 09:10 of 1 January 2013.
# PVGIS (c) European Union; its results are free for any use.
RECORDED = [*[(0.0, 0.0, 0.0)] * 8, (1187.2, 129.59, 8.06), (3950.1, 423.28, 14.8)]


def hours(year, count=None):
    first = datetime(year, 1, 1)
    count = count or (datetime(year + 1, 1, 1) - first).days * 24
    return [first + timedelta(hours=hour) for hour in range(count)]


def noon_kw(time):
    """A power that tells the date: 315 kW from 12:00 to 13:00 on 15 March."""
    return (100 * time.month + time.day) * (time.hour == 12)


def pvgis_rows(year, values=None, minute=10):
    times = hours(year, values and len(values))
    values = values or [(1000.0 * noon_kw(time), 0.0, 0.0) for time in times]
    weather = {"T2m": 0.97, "WS10m": 0.97, "Int": 0.0}
    return [
        {"time": f"{time:%Y%m%d:%H}{minute}", "P": power, "G(i)": light, "H_sun": height, **weather}
        for time, (power, light, height) in zip(times, values, strict=True)
    ]


def pvgis_json(rows):
    inputs = {
        "location": {"latitude": 45.0, "longitude": 8.0, "elevation": 250.0},
        "meteo_data": {"radiation_db": "PVGIS-SARAH2", "year_min": 2013, "year_max": 2014},
        "pv_module": {"technology": "CIS", "peak_power": 10.0, "system_loss": 5.0},
    }
    meta = {
        "inputs": {"pv_module": {"variables": {"peak_power": {"units": "kW"}}}},
        "outputs": {"hourly": {"variables": {"P": {"units": "W"}, "G(i)": {"units": "W/m2"}}}},
    }
    return json.dumps({"inputs": inputs, "outputs": {"hourly": rows}, "meta": meta}).encode()


def pvgis_csv(rows):
    head = ["Latitude (decimal degrees):\t45.000", "Radiation database:\tPVGIS-SARAH2", "", ""]
    head += ["Slope: 30 deg. ", "Nominal power of the PV system (c-Si) (kWp):\t10.0"]
    lines = [",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]
    foot = ["", "P: PV system power (W)", "", "", "PVGIS (c) European Union, 2001-2021"]
    return "\r\n".join([*head, *lines, *foot]).encode()


def pvsyst(unit="kW", dates="%d/%m/%y", beside="EOutInv", kind="Hourly", count=None):
    head = ["PVSYST 7.4.8", ";File;File date;Description", "Project;Park.PRJ;03/02/25 10h15;5 MW"]
    head += ["", f"Simulation:;{kind} values;from 01/01/90;to 31/12/90", ""]
    head += [f"date;GlobInc;{beside};E_Grid", f"    ;W/m²;{unit};{unit}", ""]
    factor = {"W": 1000, "MW": 0.001}.get(unit, 1)
    rows = (
        f"{time:{dates} %H:%M};0;{2 * factor * noon_kw(time):.10g};{factor * noon_kw(time):.10g}"
        for time in hours(1990, count)
    )
    return "\r\n".join([*head, *rows]).encode("cp1252")
