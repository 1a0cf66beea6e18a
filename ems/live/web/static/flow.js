// The power flow and the state of charge.

import { byId, figure, fill } from "./dom.js";
import { percent, power, withUnit } from "./format.js";
import { _ } from "./language.js";

const negated = (kw) => (kw == null ? null : -kw);

export function showFlow({ status, plant }) {
  const least_kw = plant.power_kw / 2000;
  const flows = [status.generation_kw, status.grid_kw, status.battery_kw, status.load_kw];
  const most_kw = Math.max(plant.power_kw, ...flows.map(Math.abs));

  // `inward_kw` is positive towards the busbar.
  function branch(name, inward_kw, still, inward = still, outward = still) {
    const group = byId(`flow-${name}`);
    const [isIn, isOut] = [inward_kw > least_kw, inward_kw < -least_kw];
    group.classList.toggle("inward", isIn);
    group.classList.toggle("outward", isOut);
    group.querySelector(".value").textContent = power(inward_kw && Math.abs(inward_kw));
    group.querySelector(".what").textContent = isIn ? inward : isOut ? outward : still;
    group.querySelector(".current").style.strokeWidth = 3.5 + (4 * Math.abs(inward_kw)) / most_kw;
  }

  const cut_kw = status.generation_kw == null ? 0 : status.available_kw - status.generation_kw;
  const cut = status.limit_pct < 100 && cut_kw > most_kw / 200;
  branch("generation", status.generation_kw, cut ? _("{power} curtailed", { power: power(cut_kw) }) : _("Generation"));
  branch("load", negated(status.load_kw), _("Site demand"));
  branch("battery", status.battery_kw, _("Battery"), _("Discharging"), _("Charging"));
  branch("grid", status.grid_kw, _("Grid"), _("Import"), _("Feed-in"));

  const soc_pct = Math.min(Math.max(status.soc_pct, 0), 100);
  fill("soc", percent(status.soc_pct, 1));
  byId("level").setAttribute("width", 0.18 * soc_pct);
  byId("soc-bar").style.width = `${soc_pct}%`;
  byId("soc-min").style.left = `${plant.soc_min_pct}%`;
  byId("soc-max").style.left = `${plant.soc_max_pct}%`;
  fill(
    "conditions",
    figure(_("Feed-in limit"), status.limit_pct >= 100 ? _("None") : percent(status.limit_pct)),
    figure(_("Marketer"), status.signal_kw == null ? _("No signal") : power(status.signal_kw)),
    figure(_("Frequency"), withUnit(status.frequency_hz, "Hz", 2)),
  );
}
