// Polls the daemon, and says so when what the page shows is no longer the present.

import { showAlarms } from "./alarms.js";
import { read } from "./api.js";
import { showBooks, showDevices, showEvents, showHealth, showOrders } from "./cards.js";
import { byId, fill, make } from "./dom.js";
import { showFlow } from "./flow.js";
import { DAY, duration, HOUR, moment, seconds, setZone, unbroken, zone } from "./format.js";
import { History } from "./history.js";
import { _ } from "./language.js";
import { offerManual } from "./manual.js";
import { showMarkets } from "./markets.js";
import { showModes } from "./modes.js";
import { reviewOutcome } from "./outcome.js";
import { Periods } from "./periods.js";
import { showPlan } from "./plan.js";
import { showLocked } from "./reading.js";
import { showStack } from "./stack.js";
import { showState } from "./state.js";
import { showStatements } from "./statements.js";
import { showStop } from "./stopped.js";
import { onToken, token } from "./token.js";

const POLL_MS = 1000;
const LOCKED_POLL_MS = 60_000; // each refusal is counted in the audit trail
const EVENTS_MS = 5000;
const PATIENCE_S = 4;

let latest = null;
let charts = null;
let periods = null;
let answered = true;
let locked = false;
let wake = () => {};
let cycled_ms = performance.now(); // when the last cycle ran, on the browser's clock
let events = { ms: -Infinity };

async function get(path) {
  const { status, body } = await read(path, 30);
  return status === 200 ? body : null;
}

function showFreshness() {
  const [status, mode] = [latest?.status, latest?.modes[0]?.kind];
  const age_s = (performance.now() - cycled_ms) / 1000;
  const stale = !locked && mode !== "finished" && age_s > PATIENCE_S + (answered ? 2 : 0) * (status?.cycle_s ?? 0);
  document.body.classList.toggle("stale", stale);
  byId("stale").hidden = !stale;
  if (stale) {
    const cause = answered && latest ? _("The controller has stopped cycling.") : _("The controller does not answer.");
    fill("stale", status ? `${cause} ${_("These figures are {age} old.", { age: duration(age_s) })}` : cause);
  }
  const state = locked ? "locked" : stale ? "stale" : (status?.state ?? "connecting");
  showState(state, !stale && mode, status?.site);
  // Old figures prove nothing, so they never take the stop away.
  const powerless = !stale && ["observing", "finished"].includes(mode);
  byId("stop").disabled = powerless;
  offerManual(latest?.plant, Boolean(status) && !(powerless || status.stop));
  return stale;
}

function show(now) {
  const { status, plant } = now;
  if (!charts) setZone(plant.timezone);
  document.body.classList.remove("waiting");
  fill("site", status.site);
  fill("zone", _("Times are those of the site ({zone})", { zone }));
  fill("sentence", unbroken(now.sentence));
  showModes(now.modes);
  showStop(status.stop);
  showAlarms(now, status.time ? seconds(status.time) : Date.now() / 1000);
  showFlow(now);
  showStack(now);
  showBooks(now);
  showDevices(now);
  if (!status.time) return;

  const now_s = seconds(status.time);
  fill("clock", make("span", "date", `${moment(now_s, DAY)}, `), moment(now_s, { ...HOUR, second: "2-digit" }));
  showOrders(now, now_s);
  showHealth(now, now_s);
  (charts ??= new History(get, plant)).note(status, now_s);
  (periods ??= new Periods(get, plant, now_s)).note(now_s);
  showMarkets(get, now, now_s);
  showPlan(get, now, now_s);
  showStatements(get, now, now_s);
  const news = `${status.state} ${status.alarms.length} ${now.modes.length}`;
  if (news !== events.news || performance.now() - events.ms > EVENTS_MS) {
    events = { news, ms: performance.now() };
    get("page/events").then((reply) => showEvents(reply?.events, now_s));
  }
}

function take({ body, headers }) {
  // A restart with other ratings or another zone needs new charts.
  if (latest && JSON.stringify(latest.plant) !== JSON.stringify(body.plant)) location.reload();
  const { cycles, time } = body.status;
  if (cycles !== latest?.status.cycles || time !== latest.status.time) {
    if (showFreshness()) charts?.interrupt();
    cycled_ms = performance.now() - 1000 * Number(headers.get("X-Cycle-Age"));
  }
  // A stop or an acknowledgement is news even between two cycles.
  if (JSON.stringify(body) !== JSON.stringify(latest)) show((latest = body));
}

async function poll() {
  const [asked_ms, sent] = [performance.now(), token];
  const reply = await read("page/now", PATIENCE_S);
  if (token !== sent) return poll();
  answered = reply.status === 200;
  locked = reply.status === 401;
  new Promise((resolve) => setTimeout((wake = resolve), locked ? LOCKED_POLL_MS : POLL_MS)).then(poll);
  showLocked(locked);
  if (locked) {
    latest = null;
    showStop(null);
    showModes([]);
    charts?.interrupt();
  } else if (answered) {
    take(reply);
    reviewOutcome(latest.status, asked_ms);
  }
  showFreshness();
}

onToken(() => wake());
setInterval(showFreshness, POLL_MS);
poll();
