"""The site files that `ems init` and `ems size` write. Their comments are the models' own."""

import json
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from ems.base.errors import InputError
from ems.site.ageing import Ageing
from ems.site.links import Http
from ems.site.operation import Control, Device
from ems.site.plant import Battery, Place
from ems.site.site import Site
from ems.site.suggest import did_you_mean
from ems.site.tariff import Tariff

_TEMPLATES = Path(__file__).with_name("templates")  # in the repository, a link to examples/
_HEAD = """\
# A site for Pagoda EMS. Change the figures to those of your plant.
# A key behind a "#" shows its default; `ems schema` lists all keys.
# Battery power is positive when discharging, and grid power when importing.
"""
_DEVICES_HEAD = """\
# The devices, each under a name of your choice. The controller needs an inverter and its BMS;
# remove the others if the site lacks them. `ems sim` serves the addresses as they stand.
"""
_PRICES = """\
[forecasts]  # the controller needs a source of spot prices; a study takes them from the series
# prices = "energy-charts"
"""
_PLACE = {"latitude": 52.1, "longitude": 11.6, "timezone": "Europe/Berlin"}
_TABLES: dict[str, tuple[type[BaseModel], dict[str, Any]]] = {
    "site": (Place, {"name": "my-site", **_PLACE, "generation_kw": 5000}),
    "battery": (Battery, {"power_kw": 1000, "capacity_kwh": 2000}),
    "ageing": (Ageing, {}),
    "tariff": (Tariff, {"import_eur_mwh": 200, "export_eur_mwh": 100}),
    "control": (Control, {"priority": Control().priority}),
    "http": (Http, {}),
}
_DEVICES = {
    "inverter": ("inverter", "sunspec", "tcp://127.0.0.1:15020", 1),
    "bms": ("bms", "sunspec", "tcp://127.0.0.1:15020", 2),
    "grid": ("grid_meter", "sunspec", "tcp://127.0.0.1:15021", 1),
    "pv": ("pv_meter", "sunspec", "tcp://127.0.0.1:15021", 2),
    "park": ("park_controller", "bluelog", "tcp://127.0.0.1:15022", 10),
}


def starter() -> str:
    lines = [_HEAD]
    for name, (model, values) in _TABLES.items():
        lines += [f"[{name}]", *_keys(model, values, with_defaults=True), ""]
    return "\n".join([*lines, *_devices(_DEVICES)])


def template_summaries() -> dict[str, str]:
    """The first line of each example site, by its name."""
    paths = sorted(_TEMPLATES.glob("*.toml"), key=lambda path: path.stem)
    if not paths:
        raise InputError("this installation has no templates; take a file from examples/")
    return {x.stem: x.read_text("utf-8").partition("\n")[0].removeprefix("# ") for x in paths}


def from_template(name: str, file_name: str) -> str:
    """The commands in its comments then name the user's own file."""
    if name not in (known := template_summaries()):
        raise InputError(f"--template {name!r} is unknown. {did_you_mean(name, known)}")
    text = (_TEMPLATES / f"{name}.toml").read_text("utf-8")
    own = file_name if file_name.isprintable() else "FILE"
    return text.replace(f"examples/{name}.toml", own)


def site_text(site: Site, remarks: Iterable[str], *, generates: bool) -> str:
    """The keys that a study has set, under `remarks`, with the starter's devices to fill in."""
    lines = [f"# {line}" for remark in remarks for line in textwrap.wrap(remark, 98)] + [""]
    names = "site", "battery", "ageing", "tariff", "markets", "control", "economics"
    tables = {name: getattr(site, name) for name in names}
    tables |= {f"strategies.{x}": getattr(site.strategies, x) for x in site.control.priority}
    for name, table in tables.items():
        if table and (values := table.model_dump(exclude_unset=True, exclude_none=True)):
            lines += [f"[{name}]", *_keys(type(table), values), ""]
    lines += [_PRICES] * site.tariff.uses_spot
    devices = ["inverter", "bms", "grid", *["pv"] * generates]
    devices += ["park"] * ("curtailment" in site.control.priority)
    return "\n".join([*lines, *_devices(devices)])


def _devices(names: Iterable[str]) -> Iterator[str]:
    yield _DEVICES_HEAD
    for place, name in enumerate(names):
        values = dict(zip(("role", "profile", "address", "unit"), _DEVICES[name], strict=True))
        plain = [f"{key} = {toml_value(value)}" for key, value in values.items()]
        yield from (f"[devices.{name}]", *(plain if place else _keys(Device, values)), "")


def _keys(
    model: type[BaseModel], values: dict[str, Any], with_defaults: bool = False
) -> Iterator[str]:
    for name, field in model.model_fields.items():
        if name in values:
            line = f"{name} = {toml_value(values[name])}"
        elif with_defaults and isinstance(field.default, str | int | float):
            line = f"# {name} = {toml_value(field.default)}"
        else:
            continue
        meaning = field.description or ""
        if len(beside := f"{line:36}  # {meaning}") <= 120:
            yield beside
        else:
            yield from textwrap.wrap(meaning, 100, initial_indent="# ", subsequent_indent="# ")
            yield line


def toml_value(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(f'{key} = {toml_value(each)}' for key, each in value.items())}}}"
    return json.dumps(value, ensure_ascii=False, default=str)
