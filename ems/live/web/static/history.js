// The history charts: the store's means, continued with what the page itself has seen.

import { chart, powerTick } from "./chart.js";
import { byId } from "./dom.js";
import { percent, power } from "./format.js";
import { _ } from "./language.js";

const RANGES = { hour: [3600, 10], day: [86400, 300], week: [7 * 86400, 900] };
const COLUMNS = ["available_kw", "generation_kw", "limit_pct", "grid_kw", "battery_kw", "soc_pct"];
const RELOAD_STEPS = 6;
const RELOAD_MS = 3000;
const MOST_SEEN = 10_000;

export class History {
  #range = location.hash.slice(1) in RANGES ? location.hash.slice(1) : "day";
  #stored = [];
  #seen = [];
  #loaded = null;
  #latest;

  constructor(get, plant) {
    this.get = get;
    this.drawPower = powerCharts("chart-site", "chart-battery", plant);
    for (const button of byId("ranges").children) {
      button.addEventListener("click", () => this.#choose(button.dataset.range));
    }
    this.#press();
  }

  note(status, now_s) {
    const last = this.#seen.at(-1);
    if (last?.time_s > now_s) [this.#seen, this.#loaded] = [[], null]; // the clock was set back
    if (last?.time_s !== now_s) {
      this.#seen.push({ time_s: now_s, ...Object.fromEntries(COLUMNS.map((key) => [key, status[key]])) });
    }
    if (this.#seen.length > MOST_SEEN) this.#seen.shift();
    this.#latest = { now_s, cycle_s: status.cycle_s };
    this.#draw();
    const loaded = this.#loaded;
    const behind = loaded && now_s - loaded.now_s > RELOAD_STEPS * RANGES[this.#range][1];
    if (!loaded || ((behind || loaded.failed) && performance.now() - loaded.ms > RELOAD_MS)) this.#load();
  }

  // After a time without samples, only the store knows what happened.
  interrupt() {
    this.#loaded = null;
    this.#seen = [];
  }

  #press() {
    for (const button of byId("ranges").children) {
      button.setAttribute("aria-pressed", button.dataset.range === this.#range);
    }
  }

  #choose(range) {
    this.#range = range;
    history.replaceState(null, "", `#${range}`);
    this.#press();
    if (this.#latest) this.#load();
  }

  async #load() {
    const [last_s, least_s] = RANGES[this.#range];
    const step_s = Math.max(least_s, this.#latest.cycle_s);
    const loaded = (this.#loaded = { now_s: this.#latest.now_s, ms: Infinity });
    const reply = await this.get(`api/v1/history?last_s=${last_s}&step_s=${step_s}`);
    if (loaded !== this.#loaded) return;
    Object.assign(loaded, { ms: performance.now(), failed: !reply });
    byId("chart-problem").hidden = Boolean(reply);
    this.#stored = reply ? storedRows(reply) : [];
    this.#draw();
  }

  #draw() {
    const { now_s } = this.#latest;
    const from_s = now_s - RANGES[this.#range][0];
    const stored = this.#stored.filter(({ time_s }) => time_s <= now_s);
    const end_s = stored.at(-1)?.time_s ?? -Infinity;
    const rows = [...stored, ...this.#seen.filter(({ time_s }) => time_s > end_s)];
    const shown = rows.filter(({ time_s }) => time_s >= from_s);
    // A young record grows into the range, so that it is not squeezed against the right edge.
    const start_s = Math.min(shown[0]?.time_s ?? from_s, now_s - RANGES[this.#range][0] / 8);
    this.drawPower(start_s, now_s, shown, shown.length - 1);
  }
}

// The site's chart and the battery's. At rest, their legends give the row at `restingIndex`.
export function powerCharts(siteId, batteryId, plant) {
  const drawSite = chart(siteId, {
    height: 215, sync: siteId,
    left: {
      write: powerTick,
      range: (least, most) => [Math.min(1.08 * least, 0), Math.max(1.08 * most, plant.power_kw / 10)],
    },
    lines: [
      { label: _("Available", { context: "generation" }), tone: "generation", write: power, dashed: true },
      { label: _("Generation"), tone: "generation", write: power, area: "26" },
      { label: _("Grid feed-in"), tone: "grid", write: power },
      { label: _("Limit"), tone: "limit", write: power, stepped: true, dashed: true, width: 2.5 },
    ],
  });
  const drawBattery = chart(batteryId, {
    height: 135, sync: siteId,
    left: { write: powerTick, range: () => [-1.05 * plant.power_kw, 1.05 * plant.power_kw] },
    right: { write: (pct) => percent(pct), range: () => [-2.5, 102.5] },
    lines: [
      { label: _("Battery (discharge up)"), tone: "battery", write: power, area: "33" },
      { label: _("State of charge"), tone: "soc", write: (pct) => percent(pct, 1), scale: "right" },
    ],
  });
  const limit = (pct) => (pct < 100 && plant.generation_kw ? (pct * plant.generation_kw) / 100 : null);
  return (start_s, end_s, rows, restingIndex) => {
    const column = (key, change = (value) => value) => rows.map((row) => (row[key] == null ? null : change(row[key])));
    const times = column("time_s");
    drawSite(start_s, end_s, [
      times, column("available_kw"), column("generation_kw"),
      column("grid_kw", (kw) => -kw), column("limit_pct", limit),
    ], restingIndex);
    drawBattery(start_s, end_s, [times, column("battery_kw"), column("soc_pct")], restingIndex);
  };
}

export const storedRows = ({ rows, step_s }) => withGaps(sharpened(rows), step_s);

// A mean over the moment when a limit begins or ends is a limit that nobody set.
function sharpened(rows) {
  return rows.map((row, place) => {
    const around = [rows[place - 1]?.limit_pct, rows[place + 1]?.limit_pct];
    const between = Math.min(...around) < row.limit_pct && row.limit_pct < Math.max(...around);
    return between && around.includes(100) ? { ...row, limit_pct: Math.min(...around) } : row;
  });
}

// An empty row breaks the line where the daemon did not run.
function withGaps(rows, step_s) {
  return rows.flatMap((row, place) => {
    const end_s = row.time_s + Math.max(step_s, row.duration_s);
    return rows[place + 1]?.time_s > end_s + step_s ? [row, { time_s: end_s }] : [row];
  });
}
