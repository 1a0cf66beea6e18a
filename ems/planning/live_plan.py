"""One live plan, from the daemon's request. It runs in the worker process."""

from math import ceil, inf, nan

import numpy as np

from ems.planning.forecasts.weather import site_forecasts
from ems.planning.lifetime import discharged_kwh
from ems.planning.messages import AWARDS, Reply, Request
from ems.planning.optimiser.problem import Floats
from ems.planning.planner import HORIZON_S, Past, Planner, Present
from ems.site import Site
from ems.site.battery_model import hardware_of
from strategies.plan import SLOT_S

SLOTS = ceil(HORIZON_S / SLOT_S)


def answer(request: Request) -> Reply:
    site, present = Site.model_validate(request["site"]), Present(**request["present"])
    measured = {name: np.array(values) for name, values in request["measured"].items()}
    outside, start_s = outside_means(request)
    prices = outside["price_eur_mwh"][: len(measured["load_kw"])]
    past = Past(measured["available_kw"], measured["load_kw"], prices)
    socs_pct = measured["soc_pct"][~np.isnan(measured["soc_pct"])]
    past_kwh = (socs_pct[-96 * 3 :] * present.capacity_kwh / 100).tolist()
    planner = Planner(site, SLOT_S, past_kwh, compile=False)
    given = expected_of(site, outside, start_s, past.generation_kw)
    planner.plan_horizon(past, present, given, request["memories"])
    advice = planner.advise(past, present)
    battery_kw, stored_kwh = planner.schedule(present)
    left_kwh = max(present.left_kwh - discharged_kwh(battery_kw[:1], SLOT_S), 0.0)
    priced = not np.isnan(given["price_eur_mwh"]).all()
    return Reply(
        advice=[advice._asdict(), planner.advice_at(1, stored_kwh[0], left_kwh)._asdict()],
        battery_kw=(battery_kw.round(3) + 0.0).tolist(),
        soc_pct=(100 * stored_kwh / present.capacity_kwh).round(3).tolist(),
        price_eur_mwh=planner.price_eur_mwh.round(2).tolist() if priced else [None] * SLOTS,
    )


def outside_means(request: Request) -> tuple[dict[str, Floats], float]:
    """The orders and series by slot, and their start: that of the measurements."""
    before = len(request["measured"]["load_kw"])
    edges_s = request["present"]["time_s"] + SLOT_S * np.arange(-before, SLOTS + 1)
    edges_s[before] = min(request["now_s"], edges_s[before + 1] - 1)  # what is left of this slot
    outside = {name: _means(slots, edges_s) for name, slots in request["outside"].items()}
    # A service's earlier prices also serve a site that has recorded none yet.
    prices = outside["price_eur_mwh"][:before]
    np.copyto(prices, request["measured"]["price_eur_mwh"], where=np.isnan(prices))
    return outside, float(edges_s[0])


def limit_kw_of(site: Site, limit_pct: Floats) -> Floats:
    return np.where(limit_pct < 100, limit_pct / 100 * (site.site.generation_kw or nan), inf)


def expected_of(
    site: Site, outside: dict[str, Floats], start_s: float, past_generation_kw: Floats
) -> dict[str, Floats]:
    """From the present slot on."""
    ahead = {name: values[len(past_generation_kw) :] for name, values in outside.items()}
    ahead |= site_forecasts(site, SLOT_S, outside, start_s, past_generation_kw)
    pv_kw, wind_kw = ahead["pv_kw"], ahead["wind_kw"]
    generation_kw = np.maximum(np.nan_to_num(pv_kw) + np.nan_to_num(wind_kw), 0.0)
    untold = np.isnan(pv_kw) & np.isnan(wind_kw)
    generation_kw = np.where(untold, ahead.get("generation_kw", nan), generation_kw)
    limit_kw = limit_kw_of(site, np.fmin(ahead["limit_pct"], ahead["expected_limit_pct"]))
    if site.site.limit_at == "generator":
        generation_kw, limit_kw = np.minimum(generation_kw, limit_kw), np.full(SLOTS, inf)
    unchanged = ("price_eur_mwh", "signal_kw", *AWARDS)
    return {name: ahead[name] for name in unchanged} | {
        "generation_kw": generation_kw,
        "load_kw": ahead["load_kw"] + hardware_of(site).auxiliary_kw,
        "limit_kw": np.fmin(limit_kw, ahead["max_export_kw"]),
        # The battery can draw no more than the site may import.
        "import_limit_kw": np.fmin(ahead["import_limit_kw"], ahead["max_import_kw"]),
    }


def _means(slots: list[tuple[float, float, float]], edges_s: Floats) -> Floats:
    """Between each two edges, over the time that is covered. NaN where none is."""
    if not slots:
        return np.full(len(edges_s) - 1, nan)
    rows = np.array(slots)
    times_s = np.clip(rows[:, :2], edges_s[0], edges_s[-1])
    spans_s = times_s[:, 1] - times_s[:, 0]

    def within(amounts: Floats) -> Floats:
        totals = np.repeat(np.concatenate(([0.0], np.cumsum(amounts))), 2)[1:-1]
        return np.asarray(np.diff(np.interp(edges_s, times_s.ravel(), totals)))

    covered_s = within(spans_s)
    means = within(spans_s * rows[:, 2]) / np.where(covered_s > 0.5, covered_s, nan)
    return np.asarray(means.round(6))  # or a limit of 100 % might come out just below
