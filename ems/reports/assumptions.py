"""A site file's settings, defaults included, as a report's assumptions."""

from collections.abc import Iterable
from operator import methodcaller
from pathlib import PurePath

from pydantic import BaseModel

from ems.base.texts import Text, _, declared, joined, with_names
from ems.reports.wording import label, label_and_unit
from ems.site import Site
from ems.site.site import NO_FILE

Pairs = list[tuple[str, str]]
TABLES = ("site", "battery", "ageing", "warranty", "tariff", "markets")
_WITHOUT_EFFECT = {"name", "derate_c", "stop_c"}  # on any study


def site_settings(site: Site) -> dict[str, Pairs]:
    """The tables that a study depends on, and the strategies. Addresses are never shown."""
    absent = {"warranty": not site.warranty.given, "markets": not site.markets}
    tables = [name for name in TABLES if not absent.get(name)]
    groups: dict[str, Pairs] = {label(name): pairs_of(getattr(site, name)) for name in tables}
    for place, name in enumerate(site.control.priority, 1):
        pairs = pairs_of(getattr(site.strategies, name))
        groups[_("Priority {place}: {name}", place=place, name=label(name))] = pairs or [
            (_("No settings"), "")
        ]
    return groups


def files_and_notes(
    site: Site, sources: Iterable[str], notes: Iterable[str]
) -> tuple[Pairs, list[str]]:
    """The input files and the notes about them, without the folders of whoever sends the report."""
    name = _("none", context="site file") if site.file == NO_FILE else site.file.name
    files: Pairs = [(_("Site file"), name)]
    notes = list(notes)
    for source in sources:
        path, comma, options = source.partition(",")
        files.append((_("Series"), PurePath(path).name + comma + options))
        if folder := path.rpartition("/")[0]:
            notes = [with_names(note, methodcaller("replace", f"{folder}/", "")) for note in notes]
    return files, notes


def pairs_of(table: BaseModel) -> Pairs:
    meanings = meanings_of(type(table))
    return [
        (Text("{meaning} ({key})", meaning=meanings[key], key=key), shown(key, value))
        for key, value in table
        if key in meanings
    ]


def meanings_of(table: type[BaseModel]) -> dict[str, Text]:
    return {
        key: declared(field.description.replace("`", "")) if field.description else label(key)
        for key, field in table.model_fields.items()
        if key not in _WITHOUT_EFFECT
    }


def shown(key: str, value: object) -> str:
    """A setting as text, with the unit that its key ends in."""
    if value is None:
        return _("not set")
    if isinstance(value, bool):
        return _("yes") if value else _("no")
    if key == "trade" and isinstance(value, list):
        return joined(", ", map(label, value))
    if key.endswith("year"):
        return Text("{value}", value=value)
    if isinstance(value, int | float):
        return joined(" ", [Text("{value:,.10g}", value=value), label_and_unit(key)[1]])
    if isinstance(value, str):
        return declared(value, "choice")
    return value.name if isinstance(value, PurePath) else str(value)
