"""Reads the replies of the price services so that a fault costs only its own time.

`read_series` would refuse a whole reply for one fault or one long gap.
"""

import json
from functools import cache
from itertools import pairwise
from math import inf, nan
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

from ems.base.errors import InputError
from ems.series.formats.entsoe_xml import AUCTION, HOURLY, field, moment, parse_xml, period_points
from ems.series.formats.unpack import joined, read_chunks, to_utf8
from ems.series.tables.source import parse_source
from ems.series.tables.units import find_unit

_HOUR_S = 3600
_MAX_POINTS = 100_000
_DAY_AHEAD = "A01"  # the contract type; intraday auctions have A07


class Quote(NamedTuple):
    """What a reply says of one span of time."""

    start_s: float
    end_s: float
    price_eur_mwh: float = nan
    fault: str = ""
    other_auction: bool = False
    rank: int = 0  # where two overlap, the higher one counts


def read_quotes(path: str) -> list[Quote] | None:
    """None if the reply is in no service's format, as that of a proxy may be."""
    source = parse_source(path)
    data = joined(to_utf8(source, read_chunks(source)))
    if data.lstrip().startswith(b"<"):
        return _entsoe(parse_xml(source, data))
    try:
        document = json.loads(data)
        if "unix_seconds" in document and "price" in document:
            return _energy_charts(document)
        if all("marketprice" in row for row in document["data"][:1]):
            return _awattar(document["data"])
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        pass  # `read_series` names the fault
    return None


def _energy_charts(document: dict[str, Any]) -> list[Quote]:
    stamps, prices = document["unix_seconds"] or [], document["price"] or []
    if len(stamps) != len(prices):
        raise InputError(f"its reply has {len(stamps)} stamps for {len(prices)} prices")
    rows = [(float(at), price) for at, price in zip(stamps, prices, strict=True) if at is not None]
    steps_s = _steps_s(sorted({start_s for start_s, _ in rows}))
    return [
        _quote(start_s, start_s + steps_s[start_s], price, document.get("unit"))
        for start_s, price in rows
        if price is not None
    ]


def _steps_s(starts_s: list[float]) -> dict[float, float]:
    """A spacing is a resolution if it repeats. A longer one that stands alone is a gap."""
    spacings_s = [inf, *(b - a for a, b in pairwise(starts_s)), inf, inf]
    steps_s, step_s = {}, min(_HOUR_S, *spacings_s[:3])
    for index, start_s in enumerate(starts_s):
        before_s, own_s, after_s = spacings_s[index : index + 3]
        repeats = own_s <= _HOUR_S and own_s in (before_s, after_s)
        steps_s[start_s] = step_s = own_s if repeats else min(own_s, step_s)
    return steps_s


def _awattar(rows: list[dict[str, Any]]) -> list[Quote]:
    return [
        _quote(row["start_timestamp"] / 1000, row["end_timestamp"] / 1000, price, row.get("unit"))
        for row in rows
        if None not in (row.get("start_timestamp"), row.get("end_timestamp"))
        and (price := row.get("marketprice")) is not None
    ]


def _entsoe(root: Element) -> list[Quote]:
    all_series = root.findall(".//{*}TimeSeries")
    if not all_series and not root.tag.endswith("Publication_MarketDocument"):
        raise InputError("its reply is no document with prices: check forecasts.url")
    quotes: list[Quote] = []
    for series in all_series:
        for period in series.iterfind("{*}Period"):
            quotes += _period(series, period, _MAX_POINTS - len(quotes))
    return quotes


def _period(series: Element, period: Element, room: int) -> list[Quote]:
    try:
        start_s, end_s = (moment(field(period, name)).timestamp() for name in ("start", "end"))
    except ValueError:
        return []  # whichever day it meant stays unknown
    # In DE-LU and AT, sequence 2 is EXAA's auction at 10:15.
    sequence, contract = field(series, AUCTION), field(series, "contract_MarketAgreement.type")
    if sequence not in ("", "1") or contract not in ("", _DAY_AHEAD):
        return [Quote(start_s, end_s, other_auction=True)]
    try:
        points = period_points(period, field(series, "curveType") == "A03", room)
    except (ValueError, OverflowError) as error:
        return [Quote(start_s, end_s, fault=f"the period is broken ({error})")]
    per = field(series, "price_Measure_Unit.name")
    unit = f"{field(series, 'currency_Unit.name') or 'EUR'}/{per or 'MWh'}"
    if period.find(".//{*}quantity") is not None:
        return [Quote(start_s, end_s, fault="it has quantities in place of prices")]
    # Older documents number no auctions, and then the hourly one is the main.
    rank = 2 * bool(sequence) + (field(period, "resolution") in HOURLY)
    return [
        _quote(moment(start).timestamp(), moment(end).timestamp(), price, unit)._replace(rank=rank)
        for start, end, price, _ in points
        if price
    ]


def _quote(start_s: float, end_s: float, price: object, unit: object) -> Quote:
    factor = _factor(str(unit or ""))
    if factor is None:
        return Quote(start_s, end_s, fault=f"the unit is {str(unit)[:20]}, not EUR/MWh")
    try:
        return Quote(start_s, end_s, float(str(price)) * factor)
    except ValueError:
        return Quote(start_s, end_s)


@cache
def _factor(unit: str) -> float | None:
    if unit in ("", "No Unit"):  # Energy-Charts has sent this with prices in EUR/MWh
        return 1.0
    known = find_unit(unit)
    return known.factor if known and known.base == "EUR/MWh" else None
