"""Asks PVGIS, the European Commission's service, for the hourly power of a PV plant."""

import json
from http.client import HTTPException
from typing import NamedTuple
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, build_opener

from ems.base.errors import InputError

URL = "https://re.jrc.ec.europa.eu/api/v5_3/seriescalc"
_TIMEOUT_S, _MOST_BYTES = 60, 8 << 20
_BY_HAND = "or download the hourly data from PVGIS's page and give that file to --series"


class PvPlant(NamedTuple):
    latitude: float
    longitude: float
    peak_kw: float
    tilt_deg: float
    bearing_deg: float  # clockwise from north
    loss_pct: float
    on_roof: bool


class PvYear(NamedTuple):
    reply: str
    energy_kwh: float


def fetch_year(plant: PvPlant, year: int, url: str | None = None) -> PvYear:
    # A proxy is for the public service, and could not reach an address of the user's own.
    opener = build_opener(*[ProxyHandler({})] * bool(url))
    try:
        with opener.open(f"{url or URL}?{_query(plant, year)}", timeout=_TIMEOUT_S) as answer:
            reply = answer.read(_MOST_BYTES).decode(errors="replace")
    except HTTPError as error:
        with error:
            raise InputError(_refusal(error.code, error.read(4096))) from None
    except (OSError, HTTPException, ValueError) as error:
        reason = getattr(error, "reason", error)
        raise InputError(f"PVGIS cannot be reached ({reason}); try again, {_BY_HAND}") from None
    try:
        return PvYear(reply, sum(x["P"] for x in json.loads(reply)["outputs"]["hourly"]) / 1000)
    except (ValueError, LookupError, TypeError):
        raise InputError(f"PVGIS's reply holds no hourly power; try again, {_BY_HAND}") from None


def _query(plant: PvPlant, year: int) -> str:
    return urlencode(
        {
            "lat": f"{plant.latitude:.4f}",
            "lon": f"{plant.longitude:.4f}",
            "startyear": year,
            "endyear": year,
            "pvcalculation": 1,
            "peakpower": f"{plant.peak_kw:.10g}",
            "loss": f"{plant.loss_pct:g}",
            "angle": f"{plant.tilt_deg:g}",
            "aspect": f"{plant.bearing_deg - 180:g}",  # 0 is south, and 90 is west
            "mountingplace": "building" if plant.on_roof else "free",
            "outputformat": "json",
        }
    )


def _refusal(status: int, body: bytes) -> str:
    try:
        message = " ".join(json.loads(body)["message"].split())[:300]
    except (ValueError, LookupError, TypeError, AttributeError):
        message = ""
    if status == 400 and message.isprintable() and message:
        return f"PVGIS refuses the request: {message}"
    return f"PVGIS answers with HTTP status {status}; try again later, {_BY_HAND}"
