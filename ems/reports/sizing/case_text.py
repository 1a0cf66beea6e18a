"""The chosen battery in words: what it earns, from what, against what and on which assumptions."""

from collections.abc import Iterable, Iterator

from ems.base.texts import Text, _, _n, joined
from ems.base.time_text import period
from ems.reports.backtest.verdict import prices
from ems.reports.blocks import Table
from ems.reports.wording import label, number
from ems.site import Site
from ems.studies.backtest.baseline import holds_back
from ems.studies.investment import sensitivity
from ems.studies.sizing.appraisal import Candidate
from ems.studies.sizing.business_case import BusinessCase
from ems.studies.sizing.result import Sizing

PAYMENTS = (_("Investment"), _("Income"), _("Running cost"), _("New cells"), _("Residual value"))
"""The headings of a year's payments, in their order."""

_SWING = Text("{pct:g} %", pct=100 * sensitivity.SWING)


def named(battery: Candidate) -> str:
    kw, kwh = map(number, battery.size)
    if ramp := battery.tried.ramp_kw_s:
        return _("{kw} kW and {kwh} kWh at {ramp:g} kW/s", kw=kw, kwh=kwh, ramp=ramp)
    return _("{kw} kW and {kwh} kWh", kw=kw, kwh=kwh)


def sentences(sizing: Sizing) -> list[str]:
    if not (case := sizing.case):
        return []
    earned, assumed = _earnings(sizing.assumptions.site, case), _assumed(sizing, case)
    return [joined(" ", earned), joined(" ", assumed), _range(case)]


def hindsight(sizing: Sizing) -> str | None:
    """That the size rests on hindsight, and what a choice without it came to."""
    if len(sizing.candidates) < 2:
        return None
    texts, found = [sizing.ceilings[0].reason], sizing.held_out
    if found is None:
        return joined(" ", [*texts, _("The series is too short to test the choice on other days.")])
    zone, pick = sizing.assumptions.site.site.timezone, found.promised

    def money(battery: Candidate) -> str:
        gain, npv = number(battery.yearly.gain_eur, 0), number(battery.npv_eur, 0)
        return _("{gain} EUR a year (NPV {npv} EUR)", gain=gain, npv=npv)

    earlier, later = period(*found.earlier_s, zone), period(*found.later_s, zone)
    size = named(pick)
    if pick.limit_kw is not None:
        size = _("{size} at a limit of {limit_kw} kW", size=size, limit_kw=number(pick.limit_kw, 1))
    texts.append(
        _(
            "As a test, the data of {earlier} alone choose {size}, and promise {money}.",
            earlier=earlier,
            size=size,
            money=money(pick),
        )
    )
    if found.earned:
        texts.append(
            _("From {later} that battery earns {money}.", later=later, money=money(found.earned))
        )
    else:
        texts.append(_("From {later} that battery cannot hold the FCR corridor.", later=later))
    if found.recommended and found.recommended.hardware != pick.hardware:
        texts.append(
            _("The one chosen in hindsight earns {money} there.", money=money(found.recommended))
        )
    return joined(" ", texts)


def figures(case: BusinessCase) -> Table:
    found = case.as_dict()
    rows = [
        (_("Investment, EUR"), number(found["capex_eur"], 0)),
        (_("Running cost, EUR a year"), number(case.battery.project.running_eur, 0)),
        (_("NPV, EUR"), number(found["npv_eur"], 0)),
        (_("IRR, %"), number(found["irr_pct"], 1)),
        (
            _("Paid back in year"),
            number(found["payback_years"]) if found["payback_years"] else _("never"),
        ),
        (_("Levelised cost of storage, EUR/MWh"), number(found["lcos_eur_mwh"], 0)),
        (_("Discharged, kWh a year"), number(found["discharged_kwh"], 0)),
        (_("Life of the cells, years"), number(found["life_years"], 1)),
        (_("Capacity in the last year, %"), number(case.capacity_pct[-1], 1)),
    ]
    note = _(
        "The levelised cost is all costs, with the energy for charging and auxiliaries, over "
        "the energy discharged. Both are discounted."
    )
    return Table((named(case.battery), ""), rows, note=note)


def markets(case: BusinessCase) -> Table | None:
    rows = [(label(name), number(eur, 0)) for name, eur in case.markets_eur.items()]
    return (
        Table((_("Income of {battery}", battery=named(case.battery)), _("EUR a year")), rows)
        if rows
        else None
    )


def assumption(found: sensitivity.Sensitivity) -> str:
    name = label(found.name)
    return _("Income from {name!l}", name=name) if found.is_income else name


def drivers(case: BusinessCase) -> Table:
    ends = sensitivity.LOWER, sensitivity.HIGHER
    rows = [
        [assumption(each), *(number(each.npv_eur[x], 0) for x in ends)] for each in case.drivers
    ]
    header = (
        _("NPV in EUR if this is"),
        _("{swing} lower", swing=_SWING),
        _("{swing} higher", swing=_SWING),
    )
    return Table(header, rows, _("The assumptions that move the NPV most"))


def _earnings(site: Site, case: BusinessCase) -> Iterator[str]:
    battery = case.battery
    ranked = sorted(case.income_by_use_eur.items(), key=lambda part: -part[1])
    eur = number(battery.yearly.gain_eur, 0)
    if parts := _amounts([part for part in ranked if round(part[1])], signed=True):
        yield _(
            "With {battery}, the site earns {eur} EUR a year against the same site with no "
            "battery: {parts}.",
            battery=named(battery),
            eur=eur,
            parts=parts,
        )
    else:
        yield _(
            "With {battery}, the site earns {eur} EUR a year against the same site with no "
            "battery.",
            battery=named(battery),
            eur=eur,
        )
    if parts := _amounts(case.markets_eur.items(), signed=False):
        yield (
            _(
                "By market and after fees, that is {parts}. Each bid was made from what was known "
                "at its gate.",
                parts=parts,
            )
        )
    if holds_back(site):
        yield _("That site too holds the park back while export costs money.")
    if not (ceiling := case.ceiling):
        return
    yield _("Each part of the series ran with the limit that was fitted on another.")
    if ceiling.npv_eur <= battery.npv_eur + 0.01 * abs(battery.npv_eur):
        yield _("A limit fitted in hindsight would add nothing.")
    else:
        yield (
            _(
                "With a limit fitted in hindsight, the ceiling is {gain_eur} EUR a year and an "
                "NPV of {npv_eur} EUR.",
                gain_eur=number(ceiling.yearly.gain_eur, 0),
                npv_eur=number(ceiling.npv_eur, 0),
            )
        )


def _amounts(parts: Iterable[tuple[str, float]], *, signed: bool) -> str:
    each = (
        Text("{name!l} {eur}", name=label(x), eur=number(y, 0, signed=signed)) for x, y in parts
    )
    return joined(", ", each)


def _assumed(sizing: Sizing, case: BusinessCase) -> Iterator[str]:
    site, project = sizing.assumptions.site, case.battery.project
    yield prices(site, sizing.history.series)
    yield _("The battery's price is from {source}.", source=sizing.assumptions.prices.source)
    yield (
        _(
            "The NPV is over {years} years and before tax. It assumes {interest_pct} % interest, "
            "a running cost of {running_eur} EUR a year, and cells that last {life_years} years. "
            "Within the project they fade to {capacity_pct} %.",
            years=number(project.years),
            interest_pct=number(site.economics.interest_pct),
            running_eur=number(project.running_eur, 0),
            life_years=number(project.life_years),
            capacity_pct=number(min(case.capacity_pct), 0),
        )
    )
    if project.sets > 1:
        yield _n(
            "They are replaced once, for {eur} EUR a set.",
            "They are replaced {n} times, for {eur} EUR a set.",
            project.sets - 1,
            eur=number(project.new_cells_eur, 0),
        )
    if round(project.residual_eur):
        yield _(
            "The residual value is {residual_eur} EUR.",
            residual_eur=number(project.residual_eur, 0),
        )
    kw = number(case.auxiliary_kw)
    if site.battery.auxiliary_kw is None:
        yield (
            _(
                "The auxiliaries (cooling and controls) are assumed to draw {kw} kW at all times; "
                "set auxiliary_kw under [battery] from a data sheet.",
                kw=kw,
            )
        )
    else:
        yield _("The auxiliaries draw {kw} kW, as the site file has it.", kw=kw)


def _range(case: BusinessCase) -> str:
    low, high = (number(each, 0) for each in case.range.ends_eur)
    if case.range.basis == "years":
        return _(
            "The NPV ranges from {low} to {high} EUR if every year is like the worst or the "
            "best of the {count} in the series.",
            low=low,
            high=high,
            count=len(case.range.npv_eur),
        )
    return _(
        "The NPV ranges from {low} to {high} EUR if tariff and market prices are {swing} "
        "lower or higher. With two years of data or more, the range comes from the years.",
        low=low,
        high=high,
        swing=_SWING,
    )
