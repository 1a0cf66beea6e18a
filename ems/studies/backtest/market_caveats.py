"""What a run that bids assumes about the markets."""

from collections.abc import Collection, Iterator

from ems.base.texts import _, all_of
from ems.planning.markets.bids import PRODUCTS
from ems.site import Site
from ems.site.markets import ENERGY, RESERVES, Markets


def market_caveats(site: Site, markets: Markets, columns: Collection[str]) -> Iterator[str]:
    yield from markets.overruled(site.control.priority)
    highest = [each.highest for each in PRODUCTS.values() if each.highest]
    if "afrr" in markets.trade and (missing := [x for x in highest if x not in columns]):
        yield (
            _(
                "every aFRR bid wins and is paid the average accepted price, which flatters: a "
                "real bid earns its own price, and may lose. Add {names} to be paid as bid",
                names=all_of(missing),
            )
        )
    if "intraday" in markets.trade and not markets.intraday_is_auction:
        yield (
            _(
                "intraday bids are paid intraday_eur_mwh. If that column is an index of "
                "continuous trading, nobody can bid at it, and this income is a guess. If it is "
                "the auction's price, set markets.intraday_is_auction = true"
            )
        )
    tested = markets.for_backtest(columns)
    reserves = [market for market in RESERVES if market in markets.trade]
    bare = [f"markets.{x}_margin_min" for x in reserves if not tested.margin_min(x)]
    if bare:
        yield (
            _(
                "the bids use all the room that prequalification allows, which flatters. Real "
                "frequency and calls move the level out of it, so real bids keep a margin and "
                "earn less. To see how much, set {names}",
                names=all_of(bare),
            )
        )
    afrr = getattr(site.strategies, "afrr", None)
    unpriced = afrr and None in (afrr.energy_up_eur_mwh, afrr.energy_down_eur_mwh)
    if "afrr" in markets.trade and "afrr_kw" in columns and unpriced:
        yield (
            _(
                "called aFRR energy is paid only the tariff, while the trades that restore it "
                "settle as deviations. Real energy bids earn more; set "
                "strategies.afrr.energy_up_eur_mwh and energy_down_eur_mwh"
            )
        )
    if given := [each.award for each in PRODUCTS.values() if each.award and each.award in columns]:
        yield _(
            "the awards follow from the bids, so the series' {names} is not used",
            names=all_of(given),
        )
    small = site.battery.power_kw < 1.25 * markets.reserve_lot_kw
    if small and not markets.pooled and set(RESERVES) & set(markets.trade):
        yield (
            _(
                "reserves are sold in lots of {reserve_lot_kw:,g} kW, which this battery fills "
                "barely or not at all. If it bids through a pool, set markets.pooled = true",
                reserve_lot_kw=markets.reserve_lot_kw,
            )
        )
    small = site.battery.power_kw < markets.energy_lot_kw
    if small and not markets.pooled and set(ENERGY) & set(markets.trade):
        yield (
            _(
                "energy is traded in lots of {energy_lot_kw:,g} kW, which this battery cannot "
                "fill. If it bids through a pool, set markets.pooled = true",
                energy_lot_kw=markets.energy_lot_kw,
            )
        )


def deviation_price(markets: Markets, columns: Collection[str]) -> str:
    if "imbalance_eur_mwh" in columns:
        return _("the imbalance price")
    fee = markets.deviation_fee_eur_mwh
    if "intraday_eur_mwh" in columns:
        return _("the intraday price, with {fee:g} EUR/MWh against the battery", fee=fee)
    return _(
        "the day-ahead price with {fee:g} EUR/MWh against the battery, as the series has no "
        "intraday or imbalance price",
        fee=fee,
    )


def market_columns(markets: Markets, columns: Collection[str]) -> set[str]:
    """Those that bids and their settlement read."""
    traded = [each for each in PRODUCTS.values() if each.market in markets.trade]
    prices = {name for each in traded for name in (each.price, each.highest) if name}
    return prices | {"imbalance_eur_mwh" if "imbalance_eur_mwh" in columns else "intraday_eur_mwh"}
