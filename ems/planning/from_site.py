"""The site file's battery and tariff, as the optimiser takes them."""

from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

from ems.accounting.grid_fee import fee_eur_mwh
from ems.accounting.tariff import terms_of
from ems.planning.optimiser.problem import Column, Floats, Outlook, Storage
from ems.planning.optimiser.wear import wear_by_depth
from ems.site import Site
from ems.site.battery_model import hardware_of
from ems.site.caps import permanent_caps

_NONE = np.empty(0)


def storage_of(site: Site, capacity_kwh: float, wear_share: float = 1.0) -> Storage:
    """`capacity_kwh` is what is left of the rated capacity."""
    battery, hardware = site.battery, hardware_of(site)
    low, high = battery.soc_min_pct / 100, battery.soc_max_pct / 100
    replacement_eur = wear_share * battery.replacement_eur_kwh * battery.capacity_kwh
    return Storage(
        battery.power_kw,
        battery.power_kw,
        low * capacity_kwh,
        high * capacity_kwh,
        hardware.losses,
        hardware.losses,
        hardware.self_discharge_per_s,
        wear_by_depth(site.ageing.life, replacement_eur, capacity_kwh, high - low),
    )


def outlook_of(
    site: Site,
    step_s: float,
    price_eur_mwh: Floats,
    generation_kw: Column,
    load_kw: Column,
    limit_kw: Column,
    import_limit_kw: Column,
    past_eur_mwh: Floats = _NONE,
    caps_kw: tuple[Column, Column] | None = None,
) -> Outlook:
    """The load includes the auxiliaries. The price counts only where the tariff follows it.

    A run of negative prices may have begun in `past_eur_mwh`, the slots before the first.
    `caps_kw` are those on import and export, as `cap_columns` gives them.
    """
    import_cap_kw, export_cap_kw = caps_kw or permanent_caps(site)
    terms, tariff = terms_of(site), site.tariff
    # Energy from the grid earns no premium: a site that generates pays for that when it charges.
    premium_eur_mwh = terms.premium_eur_mwh if np.any(generation_kw) else 0.0
    export_eur_mwh = terms.export_eur_mwh + terms.export_is_spot * price_eur_mwh
    if premium_eur_mwh:
        slots = tariff.premium_lost_after_h * 3600 / step_s
        before = past_eur_mwh[-ceil(slots) - 1 :] < 0
        lost = _long_runs(np.append(before, price_eur_mwh < 0), slots)[len(before) :]
        export_eur_mwh = export_eur_mwh + np.where(lost, 0.0, premium_eur_mwh)
    if tariff.storage_fee_exempt and not np.any(generation_kw):  # all export is then fed back
        export_eur_mwh = export_eur_mwh + fee_eur_mwh(site)
    may_curtail = getattr(getattr(site.strategies, "plan", None), "curtail", False)
    return Outlook(
        step_s,
        import_eur_mwh=terms.import_eur_mwh + terms.import_is_spot * price_eur_mwh,
        export_eur_mwh=export_eur_mwh,
        generation_kw=generation_kw,
        load_kw=load_kw,
        export_limit_kw=np.fmin(limit_kw, export_cap_kw),
        export_cap_kw=np.where(export_eur_mwh < 0, 0.0, inf) if may_curtail else inf,
        draw_kw=np.fmin(import_limit_kw, inf) if tariff.grid_charging else 0.0,
        connection_kw=import_cap_kw,
        # Nobody compensates what the site's agreed cap cuts, and that is captured first.
        forgone_eur_mwh=np.where(
            np.subtract(generation_kw, load_kw) > export_cap_kw, 0.0, terms.forgone_eur_mwh
        ),
        draw_eur_mwh=premium_eur_mwh,
        peak_eur_kw=tariff.demand_eur_kw * min(step_s / 900, 1.0),
    )


def _long_runs(flags: NDArray[np.bool_], slots: float) -> NDArray[np.bool_]:
    flags = flags.copy()
    for start, end in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2):
        flags[start:end] = end - start >= slots
    return flags
