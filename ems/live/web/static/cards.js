// Orders, books, health, devices and events.

import { SEVERITY_TONES } from "./alarms.js";
import { byId, figure, fill, make, styled } from "./dom.js";
import {
  duration, energy, HOUR, moment, money, number, percent, power, seconds, tally, when, withUnit,
} from "./format.js";
import { _ } from "./language.js";

const BOOKED = ["charged_kwh", "discharged_kwh", "gain_eur"];
const YEAR_S = 365 * 86400;
const ROLES = {
  inverter: _("Inverter"), bms: "BMS", grid_meter: _("Grid meter"), pv_meter: _("PV meter"),
  park_controller: _("Park controller"), control_box: _("Control box"),
};
const OUTCOMES = {
  accepted: [_("accepted"), ""], followed: [_("followed"), "good"], cut: [_("cut"), "warn"], refused: [_("refused"), "bad"],
};
const ENDS = {
  expired: _("expired"), replaced: _("replaced"), cancelled: _("cancelled"), restart: _("ended by a restart"),
  merged: _("merged"), done: _("done"),
};
const FLAGS = {
  starting: _("Starting"), standby: _("Standby"), tripped: _("Tripped"), alarm: _("Alarm"), warning: _("Warning"),
  local: _("Under local control"), shutdown: _("Shut down by hand"), grid_fault: _("Grid outage"),
  disconnected: _("Disconnected"), hot: _("Hot"), cold: _("Cold"), no_charge: _("No charging"),
  no_discharge: _("No discharging"), stop_request: _("Asks for a stop"),
};

export function showOrders({ status }, now_s) {
  const item = ({ id, name, source, received, valid_until, outcome, reason, ended }) => {
    const until = valid_until ? _("until {time}", { time: when(seconds(valid_until), now_s) }) : _("in force");
    const [label, tone] = OUTCOMES[outcome];
    const notes = [id, _("from {source} at {time}", { source, time: when(seconds(received), now_s) }), reason];
    return make(
      "li", "",
      make("span", "text", `${name} `, make("span", "note", notes.filter(Boolean).join(" · "))),
      ended !== outcome && make("span", "aside note", ENDS[ended] ?? until),
      make("span", `pill ${!ended || ended === outcome ? tone : ""}`, label),
    );
  };
  byId("orders-card").hidden = !status.orders.length;
  fill("orders", ...status.orders.map(item));
}

export function showBooks({ status, titles }) {
  const line = (className, name, charged_kwh, discharged_kwh, gain_eur) => {
    const cells = [name, energy(charged_kwh), energy(discharged_kwh), money(gain_eur)];
    return make("tr", className, ...cells.map((text) => make("td", "", text)));
  };
  const rows = [];
  for (const [name, use] of Object.entries(status.uses)) {
    const booked = BOOKED.map((key) => use[key]);
    const builtIn = ["idle", "protection", "manual"].includes(name);
    if (builtIn && booked.every((value) => Math.abs(value) < 0.005)) continue;
    rows.push(line("", titles[name], ...booked));
    const extra = Object.keys(use).filter((key) => !BOOKED.includes(key) && use[key]);
    if (extra.length) {
      const cell = make("td", "note", extra.map((key) => `${titles[key]} ${tally(key, use[key])}`).join(" · "));
      cell.colSpan = 4;
      rows.push(make("tr", "tallies", cell));
    }
  }
  const sum = (key) => Object.values(status.uses).reduce((total, use) => total + use[key], 0);
  fill("uses", ...rows, line("sum", _("Total"), ...BOOKED.map(sum)));
  const { captured_kwh, curtailed_kwh, export_kwh, import_kwh } = status.totals;
  fill(
    "totals",
    figure(_("Captured"), energy(captured_kwh)),
    figure(_("Curtailed"), energy(curtailed_kwh)),
    figure(_("Fed in"), energy(export_kwh)),
    figure(_("Imported"), energy(import_kwh)),
  );
}

function histogram(counts) {
  const most = Math.max(...counts, 1);
  const column = (count, place) => {
    const label = count >= 1000 ? `${number(count / 1000)}k` : number(count, count < 10 && count % 1 ? 1 : 0);
    const bar = styled(make("i"), { height: `${(80 * count) / most}%` });
    return make("li", "", make("div", "column", count > 0 && label, bar), `${10 * place + 10}`);
  };
  return make("ol", "histogram", ...counts.map(column));
}

const LIMITS = { age: _("by age"), cycles: _("by cycles"), capacity: _("by capacity") };
const WARRANTY = { kept: _("Kept"), at_risk: _("At risk at this pace"), exceeded: _("Exceeded"), ended: _("Ended") };

function warrantyFigures(terms, month) {
  const outOf = (used, limit, format) =>
    (limit == null ? format(used) : _("{used} of {limit}", { used: format(used), limit: format(limit) }));
  return make(
    "dl", "figures",
    figure(terms.years_left ? _("Warranty to {month}", { month: month(terms.years_left) }) : _("Warranty"), WARRANTY[terms.state]),
    figure(_("Cycles this year"), outOf(terms.cycles_this_year, terms.cycles_per_year, number)),
    figure(_("Discharged"), outOf(terms.discharged_kwh, terms.throughput_kwh, energy)),
  );
}

export function showHealth({ status }, now_s) {
  const month = (years) => moment(now_s + years * YEAR_S, { month: "short", year: "numeric" });
  const share = (pct, unknown) => (pct == null ? unknown : percent(pct, 1));
  const article = ({ name, health, bms_soh_pct, measured_capacity_pct, warranty }) => {
    const years = health.remaining_years;
    const end = years == null ? _("Too early to say")
      : years === 0 ? _("Reached")
      : `${month(years)}, ${LIMITS[health.limited_by]}`;
    return make(
      "article", "",
      status.units.length > 1 && make("h3", "", name),
      make("div", "row", make("span", "", _("Health index")), make("strong", "big", number(health.soh_index, 4))),
      make(
        "dl", "figures",
        figure(_("Capacity, modelled"), percent(health.capacity_pct, 1)),
        figure(_("By the BMS"), share(bms_soh_pct, _("Not reported"))),
        figure(_("Measured"), share(measured_capacity_pct, _("Not yet"))),
      ),
      make(
        "dl", "figures",
        figure(_("Full cycles"), number(health.full_cycles, 1)),
        figure(_("Projected end of life"), end),
      ),
      warranty && warrantyFigures(warranty, month),
      histogram(health.histogram),
      make("p", "note", _("Cycles by depth, in % of capacity")),
    );
  };
  fill("health", ...status.units.map(article));
}

function reading({ role, up, values, age_s }) {
  if (!up) return age_s == null ? _("Lost") : _("Lost for {time}", { time: duration(age_s) });
  if (role === "park_controller") return _("Limit {share}", { share: percent(values.limit_pct) });
  if (role === "control_box") return values.dimmed ? _("Dimmed") : _("Not dimmed");
  if (role !== "bms") return power(values.power_kw);
  const heat = values.temperature_c == null ? "" : ` · ${withUnit(values.temperature_c, "°C")}`;
  return percent(values.soc_pct) + heat;
}

function flags({ role, values }) {
  const { running, starting, standby, temperature_c, coldest_c, reactive_kvar, operator_limit_pct } = values;
  return [
    running === 0 && !starting && !standby && (role === "bms" ? _("Not connected") : _("Not running")),
    ...Object.keys(FLAGS).map((flag) => values[flag] && FLAGS[flag]),
    coldest_c != null && coldest_c !== temperature_c && _("Coldest cell {heat}", { heat: withUnit(coldest_c, "°C") }),
    role === "inverter" && Math.abs(reactive_kvar) >= 1 && withUnit(reactive_kvar, "kvar"),
    operator_limit_pct < 100 && _("Grid operator's limit {share}", { share: percent(operator_limit_pct) }),
  ].filter(Boolean).join(" · ");
}

function telecontrol({ up, since, peers, problem }) {
  const from = moment(seconds(since), { day: "numeric", month: "short", ...HOUR });
  return make(
    "li", "",
    make("i", `dot ${up ? "good" : "bad"}`),
    make(
      "span", "text", `${_("Grid operator")} `,
      make("span", "note", ["IEC 104", ...new Set(peers), _("since {time}", { time: from })].join(" · ")),
      !up && problem && make("span", "problem", problem),
    ),
    make("span", "aside", up ? _("Connected") : _("Not connected")),
  );
}

export function showDevices({ status }) {
  const item = (device) => {
    // The worst alarm comes first, and a subject may name a part, as in "grid.reactive".
    const alarm = status.alarms.find(({ subject }) => `${subject}.`.startsWith(`${device.name}.`));
    const notes = flags(device);
    const failed = device.errors ? ` · ${_("{count} missed", { count: number(device.errors) })}` : "";
    return make(
      "li", "",
      make("i", `dot ${!device.up ? "bad" : alarm ? SEVERITY_TONES[alarm.severity] : "good"}`),
      make(
        "span", "text", `${device.name} `,
        make("span", "note", ROLES[device.role] + failed),
        notes && make("span", "flags", notes),
        device.problem && make("span", "problem", device.problem),
      ),
      make("span", "aside", reading(device)),
    );
  };
  fill("devices", ...status.devices.map(item), status.links.iec104 && telecontrol(status.links.iec104));
  const took = withUnit(status.latency_s && 1000 * status.latency_s, "ms");
  const [count, missed] = [number(status.cycles), number(status.missed_cycles)];
  fill("loop", _("{count} control cycles, {missed} missed. The last took {took}.", { count, missed, took }));
}

export function showEvents(events, now_s) {
  const item = ({ time_s, sentence, note, tone }) =>
    make(
      "li", "",
      make("i", `dot ${tone}`),
      make("span", "text", sentence, note && make("span", "flags", note)),
      make("span", "aside note", when(time_s, now_s)),
    );
  const none = events ? _("Nothing has happened yet.") : _("The events could not be read.");
  fill("events", ...(events?.length ? events.map(item) : [make("li", "note", none)]));
}
