// The priorities, each with the band that it left.

import { figure, fill, make, styled } from "./dom.js";
import { energy, power } from "./format.js";
import { _ } from "./language.js";

export function showStack({ status, plant, titles }) {
  const place = (kw) => 50 + 50 * Math.min(Math.max(kw / plant.power_kw, -1), 1);
  const rows = [];
  let shares_kw = 0;
  status.stack.forEach((row, rank) => {
    const above = status.stack[rank - 1] ?? row;
    const sets = row.name === status.reason;
    const overruled = status.overruled.includes(row.name);
    const narrows = row.low_kw !== above.low_kw || row.high_kw !== above.high_kw;
    if (row.name === "manual" && !(sets || overruled || narrows)) return;

    // A band is what is left beside the shares taken so far; the page shows the battery's total.
    shares_kw += row.share_kw;
    const [low_kw, high_kw] = [row.low_kw + shares_kw, row.high_kw + shares_kw];
    const [from, to] = [power(low_kw), power(high_kw)];
    const notes = [
      row.share_kw && _("adds {power}", { power: power(row.share_kw) }),
      row.floor_kwh > above.floor_kwh && _("keeps {energy}", { energy: energy(row.floor_kwh - above.floor_kwh) }),
      row.ceiling_kwh < above.ceiling_kwh &&
        _("keeps room for {energy}", { energy: energy(above.ceiling_kwh - row.ceiling_kwh) }),
      from === to ? _("exactly {power}", { power: from }) : _("{from} to {to}", { from, to }),
    ];
    const name = make(
      "span", "name", titles[row.name],
      sets && make("span", "pill good", _("sets the power")),
      overruled && make("span", "pill warn", _("overruled")),
    );
    // The margin keeps a band of one point in sight beside the set-point's mark.
    const width = `calc(${place(high_kw) - place(low_kw)}% + 10px)`;
    const band = { left: `${place(low_kw)}%`, width };
    const track = make(
      "div", "track",
      styled(make("div", "bar"), band),
      make("i", "zero"),
      styled(make("i", "point"), { left: `${place(status.setpoint_kw)}%` }),
    );
    const head = make("div", "row", name, make("span", "note", notes.filter(Boolean).join(" · ")));
    rows.push(make("li", sets ? "sets" : "", head, track));
  });
  fill("stack", ...rows);
  const scale = [`← ${_("Charge")}`, `▮ ${_("Set-point")} ${power(status.setpoint_kw)}`, `${_("Discharge")} →`];
  fill("stack-scale", ...scale.map((text) => make("span", "", text)));

  const { free } = status;
  const offer = (way, name) => figure(name, `${power(free[`${way}_kw`])}, ${energy(free[`${way}_kwh`])}`);
  const offers = [offer("charge", _("The marketer may charge")), offer("discharge", _("The marketer may discharge"))];
  fill("free", ...("intraday" in titles ? offers : []));
}
