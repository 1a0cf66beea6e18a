"""The record of dimming (EnWG § 14a): each limit on the battery's draw, and what it then drew."""

from datetime import datetime
from zoneinfo import ZoneInfo

from ems.base.texts import _
from ems.live.statements.sheets import Column, Sheet, Statement, entries_of
from ems.live.store.ledger import Entry
from ems.site import Site

_COLUMNS = (
    Column("start", _("From")),
    Column("obeyed", _("Obeyed")),
    Column("end", _("Until")),
    Column("source", _("Set by")),
    Column("limit_kw", _("Limit, kW"), 2),
    Column("highest_kw", _("Highest draw, kW"), 2),
    Column("over_s", _("Above it, s"), 0),
    Column("unknown_s", _("Not measured, s"), 0),
)
_NOTES = (
    _(
        "The draw is the battery's charging power as far as the grid supplies it. It counts from "
        "the moment at which the meters can show the answer to a new limit."
    ),
    _("A restart of the controller begins a new line."),
)


def sheets(site: Site, entries: list[Entry], now_s: float) -> list[Sheet]:
    zone = ZoneInfo(site.site.timezone)
    rows = []
    for start_s, source, data in entries:
        start, end = (
            datetime.fromtimestamp(each, zone).isoformat(" ", "seconds")
            for each in (start_s, data["end_s"])
        )
        obeyed = _("unknown") if data["highest_kw"] is None else _("yes")
        obeyed = obeyed if data["obeyed"] else _("no")
        figures = (data[column.key] for column in _COLUMNS[4:])
        rows.append([start, obeyed, end, source, *figures])
    return [Sheet(_("Dimming"), _COLUMNS, rows, _NOTES)]


def _applies(site: Site) -> bool:
    boxed = any(device.role == "control_box" for device in site.devices.values())
    return boxed or site.connection.dimmed_devices > 1


STATEMENT = Statement(_("Record of dimming"), entries_of("dimming"), sheets, _applies)
