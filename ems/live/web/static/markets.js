// Today's and tomorrow's gates, with each bid and what was awarded of it.

import { byId, fill, make, styled } from "./dom.js";
import { DAY, HOUR, moment, money, number, power, seconds, when } from "./format.js";
import { _ } from "./language.js";

const STATES = {
  waiting: [_("No bids yet"), ""], offered: [_("Offered"), "info"], closed: [_("Awaiting result"), "info"],
  awarded: [_("Awarded"), "good"], overdue: [_("No result"), "bad"], no_bid: [_("No bid"), ""], missed: [_("Missed"), "warn"],
};
const HOURS = [0, 0.25, 0.5, 0.75, 1];
let shown = null;

const hours = (bid) => (seconds(bid.end) - seconds(bid.start)) / 3600;
const total = (bids, each) => bids.reduce((sum, bid) => sum + each(bid) * hours(bid), 0);

// Upward reserve and sales stand above the line. FCR is held both ways.
function bar(bid, kind, [start_s, end_s], rating_kw) {
  const share = Math.min(Math.abs(bid.power_kw) / rating_kw, 1) * 50;
  const down = bid.product === "afrr_down" || bid.power_kw < 0;
  const place = (stamp) => (100 * (seconds(stamp) - start_s)) / (end_s - start_s);
  const price = bid.price == null ? "" : `, ${number(bid.price, 2)} ${bid.price_unit}`;
  const span = _("{from} to {to}", { from: moment(seconds(bid.start), HOUR), to: moment(seconds(bid.end), HOUR) });
  return styled(Object.assign(make("i", kind), { title: `${span}: ${power(bid.power_kw)}${price}` }), {
    left: `${place(bid.start)}%`, width: `${place(bid.end) - place(bid.start)}%`,
    top: `${down ? 50 : 50 - share}%`, height: `${bid.product === "fcr" ? 2 * share : share}%`,
  });
}

function summary({ state, problem, bids, awards, closes }, now_s) {
  const gate = _("Gate {time}", { time: when(seconds(closes), now_s) });
  if (problem) return `${gate}: ${problem}`;
  if (!bids.length) return gate;
  const unit = bids[0].price_unit === "EUR/MWh" ? "MWh" : "MW·h";
  const size = (list) => `${number(total(list, (bid) => Math.abs(bid.power_kw)) / 1000, 1)}\u00a0${unit}`;
  const offered = `${gate}: ${_("{size} offered", { size: size(bids) })}`;
  if (state !== "awarded") return offered;
  const worth = money(total(awards, (bid) => bid.power_kw * bid.price) / 1000);
  return `${offered}, ${_("{size} awarded for {money}", { size: size(awards), money: worth })}`;
}

function line(gate, span, rating_kw, now_s) {
  const [label, tone] = STATES[gate.state];
  const bars = (list, kind) => list.map((bid) => bar(bid, kind, span, rating_kw));
  const head = make("div", "row", make("strong", "", gate.title), make("span", `pill ${tone}`, label));
  const strip = make("div", "strip", ...bars(gate.bids, "bid"), ...bars(gate.awards, "award"));
  return make("li", "", head, strip, make("p", "note", summary(gate, now_s)));
}

function day({ start, end, gates }, name, rating_kw, now_s) {
  const span = [seconds(start), seconds(end)];
  const ticks = HOURS.map((share) => make("span", "", moment(span[0] + share * (span[1] - span[0]), HOUR)));
  return make("article", "", make("h3", "", `${name}, ${moment((span[0] + span[1]) / 2, DAY)}`),
    make("div", "ticks note", ...ticks), make("ul", "", ...gates.map((gate) => line(gate, span, rating_kw, now_s))));
}

export async function showMarkets(get, { bids_version, plant }, now_s) {
  byId("markets").hidden = !bids_version;
  if (!bids_version || bids_version === shown) return;
  shown = bids_version;
  const reply = await get("page/bids");
  if (shown !== bids_version) return;
  if (!reply) return void (shown = null);
  fill("market-days", ...reply.days.map((each, place) => day(each, place ? _("Tomorrow") : _("Today"), plant.power_kw, now_s)));
}
