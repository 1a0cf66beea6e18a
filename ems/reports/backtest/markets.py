"""What a battery that bids has earned in each market, beside the ceiling."""

from collections.abc import Iterator

from ems.base.texts import Text, _, joined, listed
from ems.planning.forecasts.prices import HISTORY_DAYS
from ems.reports.blocks import Figure, Table
from ems.reports.wording import NO_VALUE, label, number
from ems.site.markets import ENERGY
from ems.site.sun import DAY_S
from ems.studies.backtest.market_caveats import deviation_price
from ems.studies.backtest.result import Backtest


def share_of_ceiling_pct(result: Backtest) -> float | None:
    trading, ceiling = result.outcome.trading, result.market_ceiling
    if not (trading and ceiling and ceiling.total_eur > 0):
        return None
    return 100 * trading.total_eur / ceiling.total_eur


def headlines(result: Backtest) -> Iterator[Figure]:
    trading, share_pct = result.outcome.trading, share_of_ceiling_pct(result)
    if share_pct is not None:
        yield Figure(
            _("Share of the ceiling"), number(share_pct, 1), "%", _("bidding without foresight")
        )
    if trading and trading.available_pct:
        least_pct = min(trading.available_pct.values())
        yield Figure(
            _("Reserve available"), _pct(least_pct), "%", _("of the awarded time, at least")
        )


def in_words(result: Backtest, digits: int) -> str:
    if not (result.outcome.trading and result.site.markets):
        return ""
    return joined(" ", _sentences(result, digits))


def _sentences(result: Backtest, digits: int) -> Iterator[str]:
    trading, ceiling, markets = result.outcome.trading, result.market_ceiling, result.site.markets
    assert trading and markets
    names = [Text("{name!l}", name=label(market)) for market in markets.traded]
    yield (
        _(
            "Each day it bids for {names}, knowing only what is published when each gate closes. "
            "The markets pay {total_eur} EUR.",
            names=listed(names),
            total_eur=number(trading.total_eur, digits),
        )
    )
    if ceiling and (share_pct := share_of_ceiling_pct(result)) is not None:
        yield (
            _(
                "That is {share_pct} % of the {total_eur} EUR that perfect foresight would get "
                "from them. This ceiling leaves out the demand charge and the site's own uses.",
                share_pct=number(share_pct, 1),
                total_eur=number(ceiling.total_eur, digits),
            )
        )
        if result.series.end_s - result.series.start_s < HISTORY_DAYS * DAY_S:
            yield (
                _(
                    "The price forecasts begin without any history, so a run this short "
                    "understates the share."
                )
            )
    if shares := [
        _("{pct} % for {name}", pct=_pct(pct), name=label(x))
        for x, pct in trading.available_pct.items()
    ]:
        yield _(
            "The share of the time with the whole award available is {shares}.",
            shares=listed(shares),
        )
    price = deviation_price(markets, result.series.columns)
    yield (
        _(
            "Energy off the schedule comes to {deviation_kwh} kWh, and is settled at {price}.",
            deviation_kwh=number(trading.deviation_kwh, 0),
            price=price,
        )
    )


def table(result: Backtest, digits: int) -> Table | None:
    trading, ceiling, markets = result.outcome.trading, result.market_ceiling, result.site.markets
    if not (trading and markets):
        return None

    def eur(value: float | None) -> str:
        return number(value, digits, signed=True)

    rows = []
    for market in markets.traded:
        products = [each for name, each in trading.products.items() if name.startswith(market)]
        amount = number(sum(each.awarded_mwh for each in products), 1)
        rows.append(
            [
                label(market),
                eur(trading.markets[market]),
                eur(ceiling.markets[market] if ceiling else None),
                Text("{amount} MWh", amount=amount)
                if market in ENERGY
                else Text("{amount} MW h", amount=amount),
                _pct(trading.available_pct.get(market)),
            ]
        )
    off_mwh = Text("{deviation_kwh} MWh", deviation_kwh=number(trading.deviation_kwh / 1000, 1))
    rows.append([_("Off the schedule"), eur(trading.deviation_eur), NO_VALUE, off_mwh, NO_VALUE])
    rows.append(
        [
            _("All markets"),
            eur(trading.total_eur),
            eur(ceiling.total_eur if ceiling else None),
            "",
            "",
        ]
    )
    header = [_("Market"), _("Income, EUR"), _("Ceiling, EUR"), _("Awarded"), _("Available, %")]
    return Table(header, rows, note=joined(" ", _notes(result, digits)), strong=[-1])


def _notes(result: Backtest, digits: int) -> Iterator[str]:
    trading, markets = result.outcome.trading, result.site.markets
    assert trading and markets
    yield (
        _(
            "The ceiling knows every price, and has no lots and no fade. It divides the battery "
            "in another way, so a single market can earn more than its part of the ceiling."
        )
    )
    if all(market in markets.trade for market in ENERGY):
        yield _("The ceiling trades energy only intraday.")
    if trading.fees_eur:
        yield _(
            "Income is after fees of {fees_eur} EUR.", fees_eur=number(trading.fees_eur, digits)
        )
    if lost_mwh := sum(each.lost_mwh for each in trading.products.values()):
        yield _(
            "Bids for {lost_mwh} MW h of aFRR were too dear, and lost.",
            lost_mwh=number(lost_mwh, 1),
        )
    if round(rest_eur := result.gain_eur - trading.total_eur, digits):
        yield (
            _(
                "The rest of the gain, {rest_eur} EUR, is on the site's own bill: auxiliaries, "
                "levies, peaks and the energy that the site uses.",
                rest_eur=number(rest_eur, digits, signed=True),
            )
        )


def _pct(value: float | None) -> str:
    """Rounded down, so that only a perfect record reads as 100."""
    return number(None if value is None else (value * 10 + 1e-9) // 1 / 10, 1)
