"""Small inputs, made here so that no publisher's data is in the repository."""

import io
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

BERLIN = ZoneInfo("Europe/Berlin")


def epoch(text):
    return datetime.fromisoformat(text).timestamp()


def moments(start, count, minutes=15, zone=BERLIN):
    first = datetime.fromisoformat(start).astimezone(UTC)
    return [(first + timedelta(minutes=minutes * i)).astimezone(zone) for i in range(count)]


def own(column, values, start="2025-01-01T00:00Z", minutes=15):
    """Lines in the product's own format."""
    stamps = moments(start, len(values), minutes, UTC)
    rows = (f"{stamp.isoformat()},{value}" for stamp, value in zip(stamps, values, strict=True))
    return [f"time,{column}", *rows]


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, text in files.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED)  # of a fixed date
    return content.getvalue()


def workbook(**sheets):
    """An xlsx file. A sheet is a list of rows, or a dict of them by row number."""

    def cell(place, value):
        if isinstance(value, str):
            return f'<c r="{place}" t="inlineStr"><is><t>{value}</t></is></c>'
        if isinstance(value, datetime):
            days = (value - datetime(1899, 12, 30)) / timedelta(days=1)
            return f'<c r="{place}" s="1"><v>{days}</v></c>'
        return f'<c r="{place}"><v>{value}</v></c>'

    def sheet(rows):
        numbered = rows.items() if isinstance(rows, dict) else enumerate(rows, 1)
        body = "".join(
            f'<row r="{n}">'
            + "".join(cell(f"{chr(65 + i)}{n}", value) for i, value in enumerate(row))
            + "</row>"
            for n, row in numbered
        )
        return f"<worksheet><sheetData>{body}</sheetData></worksheet>"

    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    names = "".join(f'<sheet name="{name}" r:id="{name}"/>' for name in sheets)
    links = "".join(
        f'<Relationship Id="{name}" Type="{kind}/worksheet" Target="worksheets/{name}.xml"/>'
        for name in sheets
    )
    book = f'<Relationship Id="b" Type="{kind}/officeDocument" Target="xl/workbook.xml"/>'
    styles = '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>'
    return zipped(
        {
            "_rels/.rels": f"<Relationships>{book}</Relationships>",
            "xl/workbook.xml": f'<workbook xmlns:r="{kind}"><sheets>{names}</sheets></workbook>',
            "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
            "xl/styles.xml": styles,
            **{f"xl/worksheets/{name}.xml": sheet(rows) for name, rows in sheets.items()},
        }
    )


def a44(*series, end="2025-01-01T04:00Z"):
    """An ENTSO-E price document from (curve, auction, minutes, {position: price})."""
    body = ""
    for curve, auction, minutes, prices in series:
        tag = "classificationSequence_AttributeInstanceComponent.position"
        points = "".join(
            f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
            for position, price in prices.items()
        )
        body += (
            "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
            "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
            f"<{tag}>{auction}</{tag}><curveType>{curve}</curveType><Period><timeInterval>"
            f"<start>2025-01-01T00:00Z</start><end>{end}</end></timeInterval>"
            f"<resolution>PT{minutes}M</resolution>{points}</Period></TimeSeries>"
        )
    return [f'<Publication_MarketDocument xmlns="urn:x">{body}</Publication_MarketDocument>']
