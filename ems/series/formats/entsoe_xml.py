"""ENTSO-E market documents: prices (A44), and quantities such as load."""

import re
from datetime import UTC, datetime, timedelta
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from ems.base.texts import _
from ems.series.formats.unpack import MAX_DOCUMENT_BYTES, check_size
from ems.series.tables.source import Source
from ems.series.tables.table import Table, table_of

MAX_POINTS = 1_000_000
MAX_TAGS = 2_000_000
AUCTION = "classificationSequence_AttributeInstanceComponent.position"
HOURLY = ("PT60M", "PT1H")
_LABELS = {
    "area": "in_Domain.mRID",
    "contract": "contract_MarketAgreement.type",
    "type": "psrType",
}


def parse_xml(source: Source, data: bytes) -> Element:
    if data.count(b"<") > MAX_TAGS:
        raise source.error(f"the XML has over {MAX_TAGS:,} tags, the limit; fetch shorter periods")
    try:
        # As text, since the bytes are UTF-8 by now whatever the declaration says.
        root: Element = ElementTree.fromstring(data.decode(errors="replace").lstrip())
    except ParseError as error:
        raise source.error(f"the XML is broken ({error}); fetch it again") from None
    except DefusedXmlException:
        raise source.error("the XML defines entities, which are refused; remove them") from None
    return root


def read(source: Source, data: bytes) -> Table:
    check_size(source, len(data), MAX_DOCUMENT_BYTES)
    root = parse_xml(source, data)
    source.row_word = _("point", context="place in a file")
    rows: list[list[str]] = []
    units = set()
    for series in root.iterfind(".//{*}TimeSeries"):
        per = field(series, "price_Measure_Unit.name")
        units.add(f"price [{field(series, 'currency_Unit.name')}/{per}]" if per else "value [MW]")
        labels = [field(series, name) for name in (AUCTION, *_LABELS.values())]
        omits = field(series, "curveType") == "A03"
        for period in series.iterfind("{*}Period"):
            try:
                points = period_points(period, omits, MAX_POINTS - len(rows))
            except (ValueError, OverflowError) as error:
                start = field(period, "start")
                raise source.error(f"the period from {start}: {error}; fetch it again") from None
            rows += [[*point, *labels] for point in points]
    if not rows:
        reason = field(root, "text") or "it is not an ENTSO-E document with points"
        raise source.error(f"the XML holds no time series ({reason}); check the request")
    if len(units) > 1:
        raise source.error(f"it mixes {' and '.join(sorted(units))}; fetch one at a time")
    _number_auctions(rows)
    headers = ["start", "end", units.pop(), "resolution", "auction", *_LABELS]
    return table_of(source, headers, rows)


def field(element: Element, name: str) -> str:
    return element.findtext(f".//{{*}}{name}", "").strip()


def moment(text: str) -> datetime:
    parsed = datetime.fromisoformat(text)
    return parsed.replace(tzinfo=parsed.tzinfo or UTC)


def period_points(period: Element, omits_repeats: bool, room: int) -> list[list[str]]:
    """Start, end, value and resolution of each point, of which there may be `room` at most."""
    start, end = moment(field(period, "start")), moment(field(period, "end"))
    resolution = field(period, "resolution")
    match = re.fullmatch(r"PT?([1-9]\d*)([MHD])", resolution)
    if not match or (match[2] == "M" and "T" not in resolution):
        raise ValueError(f'the resolution "{resolution}" is not supported')
    step = timedelta(minutes=int(match[1]) * {"M": 1, "H": 60, "D": 1440}[match[2]])
    count = round((end - start) / step)
    if count > room:
        raise ValueError(f"it takes the document over the limit of {MAX_POINTS:,} points")
    given: dict[int, str] = {}
    for point in period.iterfind("{*}Point"):
        position = int(field(point, "position"))
        if position in given or not 1 <= position <= count:
            raise ValueError(f"position {position} is repeated or outside it")
        given[position] = field(point, "price.amount") or field(point, "quantity")
    rows, value = [], ""
    for index in range(count):
        value = given.get(index + 1, value if omits_repeats else "")
        edges = [(start + (index + side) * step).isoformat() for side in (0, 1)]
        rows.append([*edges, value, resolution])
    return rows


def _number_auctions(rows: list[list[str]]) -> None:
    """Older documents number no auctions: where two share a slot, the hourly one is the main."""
    hourly = {row[0] for row in rows if row[3] in HOURLY}
    others = {row[0] for row in rows if row[3] not in HOURLY}
    if hourly & others and not any(row[4] for row in rows):
        for row in rows:
            row[4] = "1" if row[3] in HOURLY else "2"
