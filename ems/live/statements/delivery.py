"""The proof of delivery: availability, deviations and income, by product, day and quarter hour."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from math import nan
from typing import NamedTuple
from zoneinfo import ZoneInfo

from ems.base.texts import _
from ems.live.statements.sheets import Column, Sheet, Statement, entries_of
from ems.live.store.ledger import Entry
from ems.planning.markets.bids import PRODUCTS, Award
from ems.site import Site
from ems.site.markets import ENERGY, RESERVES
from strategies.view import QUARTER_S

KIND = "delivery"
TITLES = {
    "fcr": "FCR",
    "afrr_up": _("aFRR up"),
    "afrr_down": _("aFRR down"),
    "day_ahead": "Day-ahead",
    "intraday": "Intraday",
}
_HOURS = QUARTER_S / 3600
_NOTHING_KWH = 0.01


class Tally(NamedTuple):
    """The ledger holds these in this order."""

    awarded_kwh: float = 0.0  # of a reserve: its power times the hours
    available_kwh: float = 0.0
    up_kwh: float = 0.0  # called, or sold
    down_kwh: float = 0.0  # called, or bought
    deviation_kwh: float = 0.0
    income_eur: float = 0.0


_FIGURES = (
    Column("awarded_mw_h", _("Awarded, MW·h"), 2),
    Column("available_pct", _("Available, %"), 2),
    Column("up_kwh", _("Owed up, kWh"), 1),
    Column("down_kwh", _("Owed down, kWh"), 1),
    Column("deviation_kwh", _("Deviation, kWh"), 1),
    Column("income_eur", _("Income, EUR"), 2),
)
_PRODUCT = Column("product", _("Product"))
_Lines = dict[tuple[float, str], Tally]  # by quarter hour and product


def sheets(site: Site, entries: list[Entry], now_s: float) -> list[Sheet]:
    entries = [each for each in entries if each.start_s + QUARTER_S <= now_s]
    lines = _lines(site, entries, now_s)
    zone = ZoneInfo(site.site.timezone)

    def local(time_s: float) -> str:
        return datetime.fromtimestamp(time_s, zone).isoformat(" ", "minutes")

    month = [row[1:] for row in _rows(lines, lambda time_s: "")]
    if len(month) > 1:
        month.append([_("All"), *[None] * 5, sum(each.income_eur for each in lines.values())])
    days = _rows(lines, lambda time_s: local(time_s)[:10])
    return [
        Sheet(_("Month"), (_PRODUCT, *_FIGURES), month, list(_notes(entries))),
        Sheet(_("Days"), (Column("day", _("Day")), _PRODUCT, *_FIGURES), days),
        Sheet(
            _("Quarter hours"),
            (Column("start", _("Start", context="of a limit")), _PRODUCT, *_FIGURES),
            _rows(lines, local),
        ),
    ]


def _lines(site: Site, entries: list[Entry], now_s: float) -> _Lines:
    recorded: dict[tuple[float, str], list[Tally]] = defaultdict(list)
    traded_kwh: dict[float, float] = defaultdict(float)
    for start_s, _key, data in entries:
        traded_kwh[start_s] += data.get("traded_kwh", 0.0)
        for product in data.keys() & PRODUCTS.keys():
            recorded[start_s, product].append(Tally(*data[product]))
    lines = {place: _sum(tallies) for place, tallies in recorded.items()}
    # The last market that traded a quarter hour bears its deviation, or else the site's first.
    last: dict[float, str] = {}
    for (start_s, product), (kwh, eur) in _awarded(entries, now_s).items():
        if PRODUCTS[product].award:  # it is owed also while the controller does not run
            held = lines.get((start_s, product), Tally())
            lines[start_s, product] = held._replace(
                awarded_kwh=kwh, available_kwh=min(held.available_kwh, kwh)
            )
        else:
            lines[start_s, product] = Tally(0.0, 0.0, max(kwh, 0.0), max(-kwh, 0.0), 0.0, eur)
            traded_kwh[start_s] -= kwh
            last[start_s] = max(product, last.get(start_s, product), key=list(PRODUCTS).index)
    first = next((x for x in ENERGY if site.markets and x in site.markets.trade), None)
    for start_s, off_kwh in traded_kwh.items():
        if (bearer := last.get(start_s, first)) and abs(off_kwh) >= _NOTHING_KWH:
            line = lines.get((start_s, bearer), Tally())
            lines[start_s, bearer] = line._replace(deviation_kwh=abs(off_kwh))
    return lines


def _awarded(entries: list[Entry], now_s: float) -> dict[tuple[float, str], tuple[float, float]]:
    """Power times hours, and its price, in each quarter hour that is over."""
    awarded: dict[tuple[float, str], tuple[float, float]] = {}
    for award in (Award(*each) for entry in entries for each in entry.data.get("awards", ())):
        last_s = int(min(award.end_s, now_s) - QUARTER_S)
        for start_s in range(int(award.start_s), last_s + 1, int(QUARTER_S)):
            kwh, eur = awarded.get((start_s, award.product), (0.0, 0.0))
            more_kwh = award.power_kw * _HOURS
            awarded[start_s, award.product] = kwh + more_kwh, eur + more_kwh * award.price / 1000
    return awarded


def _sum(tallies: Iterable[Tally]) -> Tally:
    return Tally(*map(sum, zip(*tallies, strict=True)))


def _rows(lines: _Lines, period: Callable[[float], str]) -> list[list[str | float | None]]:
    groups: dict[str, dict[str, list[Tally]]] = defaultdict(lambda: defaultdict(list))
    for (start_s, product), tally in sorted(lines.items()):
        groups[period(start_s)][product].append(tally)
    return [
        [name, TITLES[product], *_figures(_sum(group[product]))]
        for name, group in groups.items()
        for product in PRODUCTS
        if product in group
    ]


def _figures(tally: Tally) -> tuple[float, ...]:
    awarded_kwh = tally.awarded_kwh or nan
    return awarded_kwh / 1000, 100 * tally.available_kwh / awarded_kwh, *tally[2:]


def _notes(entries: list[Entry]) -> Iterator[str]:
    yield _("Deviations are measured at the inverters, and are not netted between quarter hours.")
    yield _(
        "A reserve earns its capacity price for the power that was available. Income is before "
        "fees and penalties, and without called energy and restoring trades."
    )
    quarters = [each for each in entries if "recorded_s" in each.data]
    if quarters:
        span_s = quarters[-1].start_s + QUARTER_S - quarters[0].start_s
        gap_s = span_s - sum(each.data["recorded_s"] for each in quarters)
        if gap_s >= 60:
            yield _(
                "The controller did not run for {hours:,.2f} h between its first and last "
                "records. Awards of the gates count as not delivered in that time, and other "
                "awards are left out.",
                hours=gap_s / 3600,
            )


def _applies(site: Site) -> bool:
    return site.markets is not None or any(name in site.control.priority for name in RESERVES)


STATEMENT = Statement(_("Proof of delivery"), entries_of(KIND), sheets, _applies)
