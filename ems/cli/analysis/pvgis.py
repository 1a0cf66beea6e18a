import math
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

from ems.base.errors import InputError
from ems.base.output_files import check_outputs, writing
from ems.cli.output import show_notes

_COMPASS = "north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west"
_RANGES = {
    "latitude": (-90, 90),
    "longitude": (-180, 180),
    "peak_kw": (0.01, 1e7),
    "tilt": (0, 90),
    "loss_pct": (0, 99),
}


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def pvgis(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE.json", help="The file to write.")],
    latitude: Annotated[float, _flag("DEG", "North of the equator is positive.")],
    longitude: Annotated[float, _flag("DEG", "East of Greenwich is positive.")],
    peak_kw: Annotated[float, _flag("KW", "The rating of the modules, in kWp.")],
    tilt: Annotated[float, _flag("DEG", "The modules' angle; 0 is flat.")],
    facing: Annotated[str, _flag("WHERE", "Such as south-west, or a bearing: 180 is south.")],
    year: Annotated[
        int, _flag("YYYY", "The year of the weather; best that of your prices.")
    ] = 2023,
    loss_pct: Annotated[float, _flag("PCT", "Losses in cables, inverters and dirt.")] = 14,
    roof: Annotated[
        bool, typer.Option("--roof", help="No air flows behind the modules, so they run hotter.")
    ] = False,
    url: Annotated[str | None, _flag("ADDRESS", "Another address of seriescalc.")] = None,
) -> None:
    """Fetch the year of a PV plant that is not built yet from PVGIS."""
    for name, (low, high) in _RANGES.items():
        if not low <= (value := context.params[name]) <= high:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} is {value:g}; give from {low:g} to {high:,.0f}")
    if url and not url.startswith(("https://", "http://")):
        raise InputError(f"--url {url!r} is no web address; begin it with https://")
    bearing_deg = _bearing_deg(facing)
    check_outputs([file], [])

    from ems.series.pvgis import PvPlant, fetch_year

    plant = PvPlant(latitude, longitude, peak_kw, tilt, bearing_deg, loss_pct, roof)
    reply, energy_kwh = fetch_year(plant, year, url)
    with writing(file) as target:
        target.write(reply)
    side = _COMPASS[round(bearing_deg / 45) % 8]
    print(
        f"Wrote {file}. Facing {side}, {peak_kw:,.10g} kWp give {energy_kwh:,.0f} kWh in the "
        f"weather of {year}, or {energy_kwh / peak_kw:,.0f} kWh for each kWp."
    )
    print(f"To size a battery, run `ems size --series {shlex.quote(str(file))} PRICES_OR_LOAD`.")
    if tilt and latitude * math.cos(math.radians(bearing_deg)) > 1e-6:
        show_notes(["the modules face away from the equator; --facing counts from north"])


def _bearing_deg(facing: str) -> float:
    words = [each.replace("-", "") for each in _COMPASS]
    if (word := facing.lower().replace("-", "").replace(" ", "")) in words:
        return 45.0 * words.index(word)
    try:
        # PVGIS and PVsyst call south 0, so that number is too easily meant the other way.
        if 0 < float(facing) <= 360:
            return float(facing)
    except ValueError:
        pass
    raise InputError(
        f"--facing {facing!r} is not clear; write a word such as south or south-west, or a "
        "bearing from north, where 90 is east, 180 south, 270 west and 360 north"
    )
