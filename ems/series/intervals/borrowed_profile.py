"""Fitting a borrowed profile to the site: its peak or yearly energy, and another year."""

from datetime import UTC, date, timedelta, tzinfo

import numpy as np

from ems.base.texts import _
from ems.series.catalogue import COLUMNS
from ems.series.intervals.model import Intervals, check_steps, resample
from ems.series.model import DAY_MS, HOUR_MS, Ints
from ems.series.tables.source import Source
from ems.series.time.zones import to_utc, to_wall

_WEEK_MS = 7 * DAY_MS
_YEAR_MS = 365 * DAY_MS
_DAY_ZERO = date(1970, 1, 1)


def _is_power(profile: Intervals) -> bool:
    return COLUMNS[profile.column].unit == "kW" and not COLUMNS[profile.column].limit


def scale_to_peak(profile: Intervals) -> Intervals:
    """The peak is the largest magnitude, since a set-point swings both ways."""
    source, peak_kw = profile.source, profile.source.number("peak_kw")
    if peak_kw is None:
        return profile
    own_kw = float(np.nan_to_num(abs(profile.values)).max())
    if not _is_power(profile) or not own_kw or not 0 < peak_kw <= COLUMNS[profile.column].high:
        raise source.error("peak_kw= needs a positive peak, and a power that is not always zero")
    source.note(
        _(
            "{column} scaled by {factor:.6g} to a peak of {peak_kw:,g} kW",
            column=profile.column,
            factor=peak_kw / own_kw,
            peak_kw=peak_kw,
        )
    )
    return profile._replace(values=profile.values / own_kw * peak_kw)


def scale_to_yearly(profile: Intervals) -> Intervals:
    source, yearly_kwh = profile.source, profile.source.number("yearly_kwh")
    if yearly_kwh is None:
        return profile
    energy_kwh = float(profile.values @ np.diff(profile.edges_ms)) / HOUR_MS
    if not _is_power(profile) or not energy_kwh > 0 or not 0 < yearly_kwh < 1e13:
        raise source.error("yearly_kwh= needs a positive energy, and a power with a positive sum")
    years = (profile.end_ms - profile.start_ms) / _YEAR_MS
    whole = round(years) and abs(years - round(years)) < 0.005
    factor = yearly_kwh * (round(years) if whole else years) / energy_kwh
    source.note(
        _(
            "{column} scaled by {factor:.6g} to {yearly_kwh:,.0f} kWh a year",
            column=profile.column,
            factor=factor,
            yearly_kwh=yearly_kwh,
        )
    )
    if not whole:
        source.note(
            _("it covers {years:.3g} years, and gets that share whatever the season", years=years)
        )
    return profile._replace(values=profile.values * factor)


def asked_year(source: Source) -> int | None:
    year = source.number("year")
    if year is not None and year not in range(1971, 2190):
        raise source.error(f"year={source.get('year')} is not a year; write it like 2025")
    return None if year is None else int(year)


def shift_to_year(profile: Intervals, zone: tzinfo) -> Intervals:
    """Move by whole weeks, which keeps the weekdays."""
    source, year = profile.source, asked_year(profile.source)
    if year is None:
        return profile
    span_ms = profile.end_ms - profile.start_ms
    wall_ms = to_wall(profile.edges_ms[[0, -1]], zone)
    own_year = _date(int(wall_ms[0]) + min(span_ms, _YEAR_MS) // 2).year
    years = year - own_year
    if not years:
        return profile
    weeks = round((date(year, 1, 1) - date(own_year, 1, 1)).days / 7)
    shift_ms = weeks * _WEEK_MS
    source.note(
        _(
            "{column} moved by {weeks} weeks to {year}, keeping weekdays",
            column=profile.column,
            weeks=weeks,
            year=year,
        )
    )
    clock = zone if COLUMNS[profile.column].follows_clock else UTC
    if profile.events:
        edges_ms = to_utc(to_wall(profile.edges_ms, clock) + shift_ms, clock).ms
        return profile._replace(edges_ms=np.maximum.accumulate(edges_ms))
    if span_ms >= _YEAR_MS - DAY_MS:
        moved_ms = to_utc(np.array([_same_date(int(ms), years) for ms in wall_ms]), zone).ms
    else:
        moved_ms = to_utc(to_wall(profile.edges_ms[[0, -1]], clock) + shift_ms, clock).ms
    return _moved(profile, moved_ms, shift_ms, clock)


def _moved(profile: Intervals, moved_ms: Ints, shift_ms: int, clock: tzinfo) -> Intervals:
    """Fill the period `moved_ms`. A full year stays full: its ends repeat the week next to them."""
    span_ms, step_ms = profile.end_ms - profile.start_ms, int(np.gcd(profile.step_ms, HOUR_MS))
    check_steps(profile.source, span_ms // step_ms)
    values = resample(profile, profile.start_ms, step_ms, span_ms // step_ms)
    edges_ms = np.arange(moved_ms[0], max(moved_ms[1], moved_ms[0] + step_ms) + 1, step_ms)
    from_ms = to_wall(edges_ms[:-1], clock) - shift_ms
    if span_ms >= _WEEK_MS:
        first_ms, last_ms = to_wall(profile.edges_ms[[0, -1]], clock)
        from_ms += _WEEK_MS * (from_ms < first_ms) - _WEEK_MS * (from_ms >= last_ms)
    rows = (to_utc(from_ms, clock).ms - profile.start_ms) // step_ms
    values = values.take(rows, mode="clip")
    return profile._replace(edges_ms=edges_ms, values=values, step_ms=step_ms)


def _date(wall_ms: int) -> date:
    return _DAY_ZERO + timedelta(days=wall_ms // DAY_MS)


def _same_date(wall_ms: int, years: int) -> int:
    day = _date(wall_ms)
    moved = date(day.year + years, day.month, 1) + timedelta(days=day.day - 1)
    return wall_ms + (moved - day).days * DAY_MS
