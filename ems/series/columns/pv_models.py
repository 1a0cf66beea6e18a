"""The hourly files of PVGIS and PVsyst, whose conventions stand in their manuals only."""

import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone

from ems.base.texts import _
from ems.series.tables.table import Table
from ems.series.time.zones import find_zone

_PVGIS = {"time": "time (UTC)", "p": "PV power P [W]"}
_GENERIC_YEAR = rb"\d\d?\W\d\d?\W(19)?90\b|1990\W"  # PVsyst's dates for a typical year
# With a load or a battery in the project, E_Grid is only what is left for the grid.
_OWN_USE = r"^e ?(user|load|solar|frgrid|batdis|batch)\b"


def with_model_conventions(table: Table, site_zone: str) -> Table:
    # pvlib's reader calls the height of the sun solar_elevation.
    marked = table.headed("^solar elevation$") or _begins(table, rb"\d{8}:\d{4}$")
    if table.headed("^h sun$") or (table.headed("^p$") and marked):
        return _pvgis(table)
    if re.match(r"(?i)\W*pvsyst\b", table.title) or table.headed(r"^e grid\b"):
        return _pvsyst(table, site_zone)
    return table


def _wants_power(table: Table) -> bool:
    return not table.source.get("from") and table.source.get("to") in (None, "pv_kw")


def _pvgis(table: Table) -> Table:
    source, headers = table.source, table.plain_headers
    if _wants_power(table) and "p" not in headers:
        raise source.error('it holds no power; tick "PV power" in PVGIS, or use `ems pvgis`')
    source.pv_model, source.centred = "PVGIS", not source.get("stamps")
    meant = {"pv_kw": headers.index("p")} if _wants_power(table) else {}
    explained = [_PVGIS.get(*pair) for pair in zip(headers, table.headers, strict=True)]
    return replace(table, headers=explained, meant=meant)


def _pvsyst(table: Table, site_zone: str) -> Table:
    source = table.source
    if re.search(r"(?i)(daily|monthly) values", table.title):
        raise source.error("it has daily or monthly values; export hourly values from PVsyst")
    if re.match(r"(?i)\W*pvsyst\b", table.title) or _begins(table, _GENERIC_YEAR):
        source.pv_model = "PVsyst"
        _keep_standard_time(table, site_zone)
    if not (source.pv_model and _wants_power(table)):
        return table
    fed = table.headed(r"^e grid\b")
    if not fed:
        raise source.error("it has no E_Grid; add that to PVsyst's export, or use from=HEADER")
    if own := table.headed(_OWN_USE):
        whole = table.headed(r"^e ?(avail|outinv)\b")
        raise source.error(
            f"it has {table.label(own[0])}, so E_Grid may be only the surplus and not all that "
            "the plant generates; name the column of the generation",
            *(f"to=pv_kw,from={table.name(index)}" for index in (*whole, *fed)),
        )
    return replace(table, meant={"pv_kw": fed[0]})


def _begins(table: Table, stamp: bytes) -> bool:
    return any(re.match(stamp, cell) for cell in table.columns[0][:1])


def _keep_standard_time(table: Table, site_zone: str) -> None:
    """PVsyst stamps the start of each hour, and knows no summer time."""
    source, asked = table.source, table.source.get("tz")
    zone = find_zone(source, asked or site_zone)
    offsets = (datetime(2025, month, 15, tzinfo=zone).utcoffset() for month in (1, 7))
    standard = timezone(min(each or timedelta() for each in offsets))
    if not asked:
        source.note(
            _(
                "PVsyst names no time zone and keeps no summer time, so stamps are read as "
                "{standard} all year, the standard time of {zone} (else tz=ZONE)",
                standard=standard,
                zone=zone,
            )
        )
    source.options[:] = [each for each in source.options if each[0] != "tz"]
    source.options += [("tz", str(standard)), *[("stamps", "start")] * (not source.get("stamps"))]
