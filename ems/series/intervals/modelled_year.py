"""A PV model's hours: onto the hours of the clock, and onto the dates of the other files."""

from datetime import tzinfo

import numpy as np

from ems.base.texts import _
from ems.series.catalogue import COLUMNS
from ems.series.intervals.borrowed_profile import asked_year, shift_to_year
from ems.series.intervals.model import Intervals, check_steps, resample
from ems.series.model import DAY_MS, HOUR_MS, Ints, day_of, iso
from ems.series.time.zones import to_utc

_YEAR_MS = 365 * DAY_MS


def in_asked_year(part: Intervals, zone: tzinfo) -> Intervals:
    """The sun follows the date and not the weekday, so `year=` moves a model's year by dates."""
    part = _centred(part) if part.source.centred else part
    if not _is_modelled_year(part) or (year := asked_year(part.source)) is None:
        return shift_to_year(part, zone)
    new_years = np.array([str(year), str(year + 1)], "M8[ms]").astype(np.int64)
    return _laid(part, *map(int, to_utc(new_years, zone).ms))


def laid_onto_others(parts: list[Intervals]) -> list[Intervals]:
    """A model's year takes the period of the measured files, unless `year=` has placed it."""
    names = [each.column for each in parts]
    free = [
        _is_modelled_year(each) and not each.source.get("year") and names.count(each.column) == 1
        for each in parts
    ]
    others = [each for each, moves in zip(parts, free, strict=True) if not (moves or each.events)]
    others = [each for each in others if COLUMNS[each.column].absent is None] or others
    if not (any(free) and others):
        return parts
    columns = [[x for x in others if x.column == name] for name in {x.column for x in others}]
    start_ms = max(min(x.start_ms for x in files) for files in columns)
    end_ms = min(max(x.end_ms for x in files) for files in columns)
    if start_ms >= end_ms:  # which the alignment explains
        start_ms, end_ms = others[0].start_ms, others[0].end_ms
    return [
        _laid(x, start_ms, end_ms) if moves else x for x, moves in zip(parts, free, strict=True)
    ]


def _is_modelled_year(part: Intervals) -> bool:
    return bool(part.source.pv_model) and part.end_ms - part.start_ms >= _YEAR_MS


def _centred(part: Intervals) -> Intervals:
    """PVGIS stamps the moment of a satellite's image, such as 12:10, or the middle of an hour."""
    step_ms, count = part.step_ms, (part.end_ms - part.start_ms) // part.step_ms
    check_steps(part.source, count)
    edges_ms = part.edges_ms - step_ms // 2
    edges_ms[[0, -1]] += -step_ms, step_ms  # the outer values reach to the ends of their hours
    start_ms = part.start_ms - part.start_ms % min(step_ms, HOUR_MS)
    values = resample(part._replace(edges_ms=edges_ms), start_ms, step_ms, count)
    part.source.note(
        _(
            "each value of PVGIS is taken for the hour around its stamp, and shared among the "
            "hours of the clock (else stamps=start)"
        )
    )
    return part._replace(edges_ms=start_ms + step_ms * np.arange(count + 1), values=values)


def _laid(part: Intervals, start_ms: int, end_ms: int) -> Intervals:
    """Each step that the file lacks comes from the same date in the nearest year that it has."""
    step_ms = int(np.gcd(part.step_ms, HOUR_MS))
    check_steps(part.source, (max(end_ms, part.end_ms) - min(start_ms, part.start_ms)) // step_ms)
    start_ms -= (start_ms - part.start_ms) % step_ms
    edges_ms = np.arange(start_ms, end_ms + step_ms, step_ms)
    from_ms = at_ms = edges_ms[:-1]
    for years in range(
        1, 1 + (max(end_ms, part.end_ms) - min(start_ms, part.start_ms)) // _YEAR_MS
    ):
        early, late = at_ms < part.start_ms, at_ms >= part.end_ms
        from_ms = np.where(early & (from_ms < part.start_ms), _years_on(at_ms, years), from_ms)
        from_ms = np.where(late & (from_ms >= part.end_ms), _years_on(at_ms, -years), from_ms)
    own = resample(part, part.start_ms, step_ms, (part.end_ms - part.start_ms) // step_ms)
    values = own.take((from_ms - part.start_ms) // step_ms, mode="clip")
    if (borrowed := (from_ms != at_ms) & (values > 0)).any():
        first, last = (day_of(each / 1000) for each in at_ms[borrowed][[0, -1]])
        year = iso(np.median(from_ms[borrowed]) / 1000)[:4]
        part.source.note(
            _(
                "from {first} to {last}, {column} is that of the same dates in {pv_model}'s year "
                "{year}; its sunny days are not those that shaped the prices or the load",
                first=first,
                last=last,
                column=part.column,
                pv_model=part.source.pv_model,
                year=year,
            )
        )
    return part._replace(edges_ms=edges_ms, values=values, step_ms=step_ms)


def _years_on(at_ms: Ints, years: int) -> Ints:
    """A 29 February that the other year lacks becomes 1 March."""
    month = at_ms.astype("M8[ms]").astype("M8[M]")
    moved: Ints = ((month + 12 * years).astype("M8[ms]") - month.astype("M8[ms]")).astype(np.int64)
    return at_ms + moved
