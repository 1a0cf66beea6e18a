"""The owner's monthly report: energy, money, availability, health, alarms and curtailments."""

import sqlite3
from collections.abc import Iterator
from math import isnan
from typing import NamedTuple

from ems.base.texts import _, declared
from ems.live.alarms.kinds import SEVERITIES, kind_of
from ems.live.statements import period_sheets as common
from ems.live.statements.curtailment_list import ENERGY, Curtailment, curtailments
from ems.live.statements.day_record import HEALTH
from ems.live.statements.period_books import Books, Reader, by_subject
from ems.live.statements.period_sheets import AVAILABLE, CHARGED, DISCHARGED, GAIN, MISSING, row_of
from ems.live.statements.periods import Period
from ems.live.statements.sheets import Column, Row, Sheet, Statement
from ems.site import Site

MOST_CURTAILMENTS = 40
_CYCLES = Column("full_cycles", _("Full cycles"), 1)
_SEVERITIES = {"critical": _("Critical"), "warning": _("Warning"), "info": _("Information")}


class _Month(NamedTuple):
    period: Period
    books: Books
    notes: list[str]
    curtailments: list[Curtailment]


def gather(db: sqlite3.Connection, site: Site, month: Period, now_s: float) -> _Month:
    reader = Reader(db, now_s)
    books = reader.books(month)
    notes = list(common.gap_notes(reader, month, books))
    return _Month(month, books, notes, list(curtailments(db, site, month, now_s)))


def sheets(site: Site, month: _Month, now_s: float) -> list[Sheet]:
    books = month.books
    if not (books.booked or "unbooked_s" in books.sums):
        return [Sheet(_("Summary"), [], [], month.notes)]
    energy = Sheet(_("Energy"), common.ENERGY, [row_of(books, common.ENERGY)], as_figures=True)
    if not books.booked:
        return [_summary(month), energy, _days(books)]
    money = [row_of(books, common.MONEY)]
    return [
        _summary(month),
        _strategies(books),
        Sheet(_("Money at the grid meter"), common.MONEY, money, as_figures=True),
        *_peak(books),
        energy,
        _availability(books),
        _health(books),
        _alarms(books),
        *([] if site.site.generation_kw is None else [_curtailments(month)]),
        _days(books),
    ]


def _summary(month: _Month) -> Sheet:
    books, columns = month.books, (GAIN, AVAILABLE, CHARGED, DISCHARGED)
    cycles = books.each("full_cycles")
    units = len(by_subject(books.levels, "full_cycles"))
    counts = [sum(cycles.values()) / max(units, 1), sum(books.each("alarm_count").values())]
    row = [*row_of(books, columns), *(counts if books.booked else [None, None])]
    alarms = Column("alarms", _("Alarms"), 0)
    return Sheet(_("Summary"), (*columns, _CYCLES, alarms), [row], month.notes, as_figures=True)


def _strategies(books: Books) -> Sheet:
    figures = (CHARGED, DISCHARGED, GAIN)
    uses = books.strategies()
    rows: list[Row] = [
        [common.title_of(use), *(own[each.key] for each in figures)] for use, own in uses.items()
    ]
    rows.append([_("Total"), *(sum(own[each.key] for own in uses.values()) for each in figures)])
    columns = (Column("strategy", _("Strategy")), *figures)
    return Sheet(_("Money by strategy"), columns, rows, [common.GAIN_NOTE], has_total=True)


def _peak(books: Books) -> Iterator[Sheet]:
    columns = (
        Column("peak_kw", _("With the battery, kW"), 1),
        Column("unshaved_peak_kw", _("Without the battery, kW"), 1),
    )
    note = _(
        "These are the highest quarter hours of the billing period, up to the month's end. They "
        "count only while the controller runs, so the bill may show more. The demand charge "
        "that the battery saves is not part of the gain."
    )
    if "peak_kw" in books.levels:
        row = [books.levels.get(each.key) for each in columns]
        yield Sheet(_("Peak import"), columns, [row], [note], as_figures=True)


def _availability(books: Books) -> Sheet:
    sums = books.sums
    available_s, stopped_s = sums.get("available_s", 0.0), sums.get("stopped_s", 0.0)
    rest_s = sums.get("recorded_s", 0.0) - sums.get("observing_s", 0.0) - available_s - stopped_s
    spans_s = {
        Column("available_h", _("Available, h"), 1): available_s,
        Column("stopped_h", _("Stopped by the operator, h"), 1): stopped_s,
        Column("unavailable_h", _("Starting or at fault, h"), 1): max(rest_s, 0.0),
        MISSING: sums.get("down_s", 0.0),
    }
    row = [*row_of(books, [AVAILABLE]), *(span_s / 3600 for span_s in spans_s.values())]
    note = _(
        "A unit is available while it runs or is on standby, and counts by its rated power. "
        "Stops and time without a record count as not available."
    )
    return Sheet(_("Availability"), (AVAILABLE, *spans_s), [row], [note], as_figures=True)


def _health(books: Books) -> Sheet:
    columns = (
        Column("unit", _("Unit", context="of batteries")),
        _CYCLES,
        Column("all_full_cycles", _("Full cycles of all time"), 1),
        Column("soh_index", _("Health index"), 4),
        Column("capacity_pct", _("Capacity, modelled, %"), 1),
        Column("bms_soh_pct", _("By the BMS, %"), 1),
        Column("measured_capacity_pct", _("Measured, %"), 1),
    )
    cycles = books.each("full_cycles")
    rows: list[Row] = [
        [unit, cycles.get(unit, 0.0), *(books.levels.get(f"{key} {unit}") for key in HEALTH)]
        for unit in by_subject(books.levels, "full_cycles")
    ]
    note = _("The health is that of the month's last record. The index falls from 1 to 0.")
    return Sheet(_("Cycles and health"), columns, rows, [note])


def _alarms(books: Books) -> Sheet:
    counts, spans_s = books.each("alarm_count"), books.each("alarm_s")
    kinds = {name: kind_of(name.partition(":")[0]) for name in counts | spans_s}
    rows: list[Row] = []
    for name in sorted(kinds, key=lambda name: (SEVERITIES.index(kinds[name].severity), name)):
        about = _SEVERITIES[kinds[name].severity], declared(kinds[name].meaning)
        hours = spans_s.get(name, 0.0) / 3600
        rows.append([*about, name.partition(":")[2], counts.get(name, 0.0), hours])
    columns = (
        Column("severity", _("Severity")),
        Column("alarm", _("Alarm")),
        Column("subject", _("Concerns")),
        Column("count", _("Times raised"), 0),
        Column("active_h", _("Active, h"), 2),
    )
    return Sheet(_("Alarms"), columns, rows, [] if rows else [_("No alarm was active.")])


def _curtailments(month: _Month) -> Sheet:
    found, notes = month.curtailments, []
    shown = sorted(found, key=lambda each: 0.0 if isnan(each.cut_kwh) else -each.cut_kwh)
    shown = sorted(shown[:MOST_CURTAILMENTS], key=lambda each: each.start_s)
    rows = [common.curtailment_row(each, month.period.zone) for each in shown]
    if not found:
        notes.append(_("No feed-in limit was recorded."))
    else:
        known = [[x for each in found if not isnan(x := getattr(each, key))] for key in ENERGY]
        rows.append([_("Total"), "", "", "", "", *(sum(each) if each else None for each in known)])
    if len(shown) < len(found):
        text = _(
            "These are the {shown} largest of {count:,} limits. The total is that of all.",
            shown=len(shown),
            count=len(found),
        )
        notes.append(text)
    return Sheet(_("Curtailments"), common.CURTAILMENTS, rows, notes, has_total=bool(found))


def _days(books: Books) -> Sheet:
    columns = (GAIN, CHARGED, DISCHARGED, *common.ENERGY[2:4], AVAILABLE, MISSING)
    days = list(books.parts)
    while days and not days[-1].sums:  # they are still to come
        days.pop()
    rows: list[Row] = [[common.label_of(day), *row_of(day, columns)] for day in days]
    rows.append([_("Total"), *row_of(books, columns)])
    return Sheet(_("Days"), (Column("day", _("Day")), *columns), rows, has_total=True, bars=True)


STATEMENT = Statement(_("Owner's report"), gather, sheets, lambda site: True)
