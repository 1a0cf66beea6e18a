// The planner's schedule, over the prices that it was made for.

import { chart, powerTick } from "./chart.js";
import { byId, fill } from "./dom.js";
import { number, percent, power, seconds, when, withUnit } from "./format.js";
import { _ } from "./language.js";

let plan = null;
let draw = null;

export async function showPlan(get, { plan_made, plant }, now_s) {
  if (!plan_made) plan = null;
  else if (plan_made !== plan?.made) plan = (await get("api/v1/plan")) ?? plan;
  byId("plan").hidden = !plan;
  if (!plan) return;
  draw ??= chart("chart-plan", {
    height: 190, sync: "plan",
    left: { write: powerTick, range: () => [-1.05 * plant.power_kw, 1.05 * plant.power_kw] },
    right: {
      write: (eur_mwh) => `${number(eur_mwh)} €`,
      range: (least, most) => uPlot.rangeNum(Math.min(least, 0), Math.max(most, 1), 0.1, true),
    },
    lines: [
      { label: _("Price"), tone: "grid", write: (eur) => withUnit(eur, "€/MWh"), scale: "right", stepped: true },
      { label: _("Battery (discharge up)"), tone: "battery", write: power, area: "33", stepped: true },
      { label: _("State of charge"), tone: "soc", write: (pct) => percent(pct), scale: "soc", dashed: true },
    ],
  });
  // One point more than slots, so that the last slot has its width.
  const slots = plan.battery_kw.length;
  const places = Array.from({ length: slots + 1 }, (_, place) => place);
  const times = places.map((place) => plan.start_s + place * plan.step_s);
  const column = (values) => places.map((place) => values[Math.min(place, values.length - 1)] ?? null);
  // Each SOC is that at the end of its slot.
  const columns = [column(plan.price_eur_mwh), column(plan.battery_kw), [null, ...plan.soc_pct]];
  draw(times[0], times[slots], [times, ...columns], Math.floor((now_s - plan.start_s) / plan.step_s));
  fill("plan-made", _("Made at {time}", { time: when(seconds(plan.made), now_s) }));
}
