"""A statement as one HTML file that needs nothing else, and prints on A4."""

from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files

from ems.base.texts import _, translated
from ems.live.statements.periods import Period
from ems.live.statements.sheets import Column, Row, Sheet, shown
from ems.site import Site

_BARS_HEIGHT = 100


def as_html(site: Site, title: str, month: Period, sheets: Sequence[Sheet], language: str) -> bytes:
    """The sheets are in that language already."""
    named = _("{title}, {month:%B %Y}", title=title, month=month.first)
    times = _("Times are those of the site ({zone})", zone=site.site.timezone)
    heading, zone, name = map(escape, translated([named, times, site.site.name], language))
    style = (files("ems.live.statements") / "printable.css").read_text()
    sections = "\n".join("".join(_section(sheet, language)) for sheet in sheets)
    return (
        f'<!doctype html>\n<html lang="{language}"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{name}: {heading}</title><style>{style}</style></head>\n"
        f"<body><header><p>{name}</p><h1>{heading}</h1></header>\n{sections}\n"
        f"<footer>Pagoda EMS · {zone}</footer></body></html>\n"
    ).encode(errors="replace")


def _section(sheet: Sheet, language: str) -> Iterator[str]:
    yield f"<section><h2>{escape(sheet.title)}</h2>"
    if sheet.as_figures:
        yield from _figures(sheet.columns, sheet.rows[0], language)
    elif sheet.rows:
        if sheet.bars:
            yield from _bars(sheet, language)
        yield from _table(sheet, language)
    elif not sheet.notes:
        yield f"<p>{translated(_('Nothing is recorded for this period.'), language)}</p>"
    yield from (f"<p>{escape(note)}</p>" for note in sheet.notes)
    yield "</section>"


def _figures(columns: Sequence[Column], row: Row, language: str) -> Iterator[str]:
    yield "<dl>"
    for column, value in zip(columns, row, strict=True):
        text = escape(shown(value, column, language))
        yield f"<div><dt>{escape(column.label)}</dt><dd>{text}</dd></div>"
    yield "</dl>"


def _table(sheet: Sheet, language: str) -> Iterator[str]:
    def line(tag: str, texts: Sequence[str]) -> str:
        sides = (' class="words"' * (each.digits is None) for each in sheet.columns)
        cells = (f"<{tag}{x}>{escape(text)}</{tag}>" for x, text in zip(sides, texts, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    yield f'<div class="sheet{" totalled" * sheet.has_total}"><table><thead>'
    yield line("th", [column.label for column in sheet.columns])
    yield "</thead><tbody>"
    for row in sheet.rows:
        yield line("td", [shown(*each, language) for each in zip(row, sheet.columns, strict=True)])
    yield "</tbody></table></div>"


def _bars(sheet: Sheet, language: str) -> Iterator[str]:
    """Of the second column. Each is named by the number of its row, as a month's days are."""
    rows, column = sheet.rows[: len(sheet.rows) - sheet.has_total], sheet.columns[1]
    values = [row[1] if isinstance(row[1], float) else 0.0 for row in rows]
    high, low = max(0.0, *values), min(0.0, *values)
    if high == low:
        return
    scale, width = _BARS_HEIGHT / (high - low), 640 / max(len(rows), 28)
    yield f'<svg viewBox="0 0 700 {_BARS_HEIGHT + 40}" role="img"><title>{escape(column.label)}'
    yield f'</title><text x="56" y="10">{escape(column.label)}</text>'
    for level in {high, low, 0.0}:
        y = 20 + (high - level) * scale
        yield f'<path d="M56 {y:.1f}H700"/>'
        if not level or abs(level) * scale > 12:
            label = shown(level, column, language)
            yield f'<text class="end" x="52" y="{y + 3:.1f}">{label}</text>'
    for place, value in enumerate(values):
        x, y = 58 + place * width, 20 + (high - max(value, 0.0)) * scale
        size = f'width="{0.8 * width:.1f}" height="{abs(value) * scale:.1f}"'
        yield f'<rect class="{"loss" * (value < 0)}" x="{x:.1f}" y="{y:.1f}" {size}/>'
        middle = f'x="{x + 0.4 * width:.1f}" y="{_BARS_HEIGHT + 34}"'
        yield f'<text class="mid" {middle}>{place + 1}</text>'
    yield "</svg>"
