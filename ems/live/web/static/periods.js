// Energy, money and curtailments of any day, month or year.

import { byId, figure, fill, make } from "./dom.js";
import { fileLink, statementLink } from "./downloads.js";
import { DAY, duration, energy, HOUR, isoDay, moment, percent, seconds, withUnit } from "./format.js";
import { powerCharts, storedRows } from "./history.js";
import { _ } from "./language.js";
import { bars } from "./period_bars.js";
import { kindOf, named, Picker } from "./period_picker.js";

const REVIEW_MS = 2000;
const RELOAD_MS = { day: 12_000, month: 12_000, year: 60_000, all: 60_000 };
const RELOAD_S = 60; // on the controller's clock
const MOST_CURTAILMENTS = 200;
const POWER_STEP_S = 300;

// With cents at any size, so that the lines add up to their total.
const money = (eur) => withUnit(eur, "€", 2);
const cells = (tag, texts) => texts.map((text, place) => make(tag, place ? "" : "words", text));

function table(head, rows, total) {
  const lines = rows.map((row) => make("tr", "", ...cells("td", row)));
  const body = make("tbody", "", ...lines, total && make("tr", "sum", ...cells("td", total)));
  const sheet = make("div", "sheet", make("table", "", make("thead", "", make("tr", "", ...cells("th", head))), body));
  return Object.assign(sheet, { tabIndex: 0 });
}

// The gain comes first, since a phone may have no room for the last column.
function strategies(books) {
  const keys = ["gain_eur", "charged_kwh", "discharged_kwh"];
  const line = (name, [gain_eur, ...energies_kwh]) => [name, money(gain_eur), ...energies_kwh.map(energy)];
  const uses = Object.entries(books.strategies);
  const rows = uses.map(([name, own]) => line(books.titles[name], keys.map((key) => own[key])));
  const sum = (key) => (books.gain_eur == null ? null : uses.reduce((total, [, own]) => total + own[key], 0));
  return table([_("Strategy"), _("Gain"), _("Charged"), _("Discharged")], rows, line(_("Total"), keys.map(sum)));
}

function figures(books) {
  const rare = (name, value, write) => value && figure(name, write(value));
  return [
    figure(_("Generated"), energy(books.generation_kwh)),
    figure(_("Consumed"), energy(books.load_kwh)),
    figure(_("Fed in"), energy(books.export_kwh)),
    figure(_("Imported"), energy(books.import_kwh)),
    figure(_("Charged"), energy(books.charged_kwh)),
    figure(_("Discharged"), energy(books.discharged_kwh)),
    figure(_("Captured"), energy(books.captured_kwh)),
    figure(_("Curtailed"), energy(books.curtailed_kwh)),
    figure(_("Feed-in revenue"), money(books.export_eur)),
    figure(_("Import cost"), money(books.import_eur)),
    rare(_("Market premium"), books.premium_eur, money),
    rare(_("Reactive energy cost"), books.reactive_eur, money),
    figure(_("Availability"), percent(books.available_pct, 2)),
  ];
}

const partName = ({ period }) => (period === "undated" ? _("Without a date") : named(period, {
  day: { weekday: "short", day: "numeric", month: "short" }, month: { month: "long" }, year: { year: "numeric" },
}[kindOf(period)]));
const gap_s = (part) => part.missing_s + part.unbooked_s + part.unpriced_s + part.unmetered_s;

function barCharts(books) {
  const parts = books.parts.filter(({ period }) => period !== "undated").map((part) => ({ ...part, incomplete: gap_s(part) >= 60 }));
  const tick = ({ period }, place) => ({
    day: place % 3 ? "" : `${place + 1}`, month: named(period, { month: "short" }).slice(0, 3), year: period,
  })[kindOf(period)];
  const chart = (title, tone, write, up, down, told = (part) => `▲ ${write(part[up])}  ▼ ${write(part[down])}`) => bars(parts, {
    title, tone, write, tick,
    up: (part) => Math.max(part[up] ?? 0, 0),
    down: (part) => Math.max(down ? (part[down] ?? 0) : -part[up], 0),
    tell: (part) => `${partName(part)}: ${told(part)}`,
  });
  return [
    chart(_("Gain"), "gain", money, "gain_eur", null, (part) => money(part.gain_eur)),
    chart(_("Discharged (up) and charged"), "battery", energy, "discharged_kwh", "charged_kwh"),
    chart(_("Fed in (up) and imported"), "grid", energy, "export_kwh", "import_kwh"),
    parts.some((part) => part.incomplete) && make("p", "note", _("Where the background is hatched, data is missing.")),
  ];
}

function partsTable(books) {
  const line = (part) => {
    const button = part.period !== "undated" && make("button", "link", partName(part));
    if (button) button.dataset.period = part.period;
    const energies = ["charged_kwh", "discharged_kwh", "export_kwh", "import_kwh"].map((key) => energy(part[key]));
    return [button || partName(part), money(part.gain_eur), ...energies, gap_s(part) >= 60 ? duration(gap_s(part)) : ""];
  };
  const head = [_("Period"), _("Gain"), _("Charged"), _("Discharged"), _("Fed in"), _("Imported"), _("Incomplete for")];
  return table(head, books.parts.filter((part) => part.charged_kwh != null || gap_s(part)).map(line));
}

function curtailmentList(found) {
  if (!found) return [make("p", "note", _("The curtailments could not be read. Try a shorter period."))];
  if (!found.length) return [make("p", "note", _("No feed-in limit was recorded."))];
  const line = (each) => {
    const [start_s, end_s] = [seconds(each.start), seconds(each.end)];
    const end = each.in_force ? _("in force") : moment(end_s, isoDay(start_s) === isoDay(end_s) ? HOUR : { ...DAY, ...HOUR });
    const energies = [each.cut_kwh, each.captured_kwh, each.lost_kwh].map(energy);
    return [`${moment(start_s, { ...DAY, ...HOUR })} – ${end}`, percent(each.limit_pct), ...energies, each.sender];
  };
  const head = [_("Time"), _("Limit"), _("Cut", { context: "energy" }), _("Captured"), _("Lost", { context: "energy" }), _("Sender")];
  const more = found.length > MOST_CURTAILMENTS && make("p", "note", _("These are the latest. The download has all of them."));
  return [table(head, found.slice(-MOST_CURTAILMENTS).reverse().map(line)), more];
}

function downloads(period, curtailed) {
  const csv = (text, name) => fileLink(text, `${name}.csv?period=${period}`, `${name}-${period}.csv`);
  return [
    kindOf(period) === "month" && statementLink(_("Owner's report"), "owner", period, "html"),
    csv(_("Energy and money as CSV"), "books"),
    period !== "all" && csv(_("Quarter hours as CSV"), "power"),
    curtailed && csv(_("Curtailments as CSV"), "curtailments"),
  ];
}

export class Periods {
  #asked = {};
  #now_s;
  #picker;
  #drawPower;

  constructor(get, plant, now_s) {
    [this.get, this.plant, this.#now_s] = [get, plant, now_s];
    this.#picker = new Picker(isoDay(now_s), () => this.#load());
    byId("period-body").addEventListener("click", ({ target }) => {
      const part = target.closest("[data-period]");
      if (part) this.#picker.choose(part.dataset.period);
    });
    setInterval(() => this.#review(), REVIEW_MS);
    this.#load();
  }

  note(now_s) {
    this.#now_s = now_s;
    this.#picker.note(isoDay(now_s));
  }

  #review() {
    const { period, now_s, ms, failed, wasOpen } = this.#asked;
    if (period !== this.#picker.period) return this.#load();
    const behind = wasOpen && Math.abs(this.#now_s - now_s) >= RELOAD_S;
    const watched = !document.hidden && !document.body.classList.contains("locked");
    if ((behind || failed) && watched && performance.now() - ms > RELOAD_MS[kindOf(period)]) this.#load();
  }

  async #load() {
    const { period, isOpen } = this.#picker;
    const kind = kindOf(period);
    if (period !== this.#asked.period) byId("periods").setAttribute("aria-busy", true);
    const asked = (this.#asked = { period, wasOpen: isOpen, now_s: this.#now_s, ms: Infinity });
    // One after the other, and none for a period that the reader has left.
    const get = async (path) => (asked === this.#asked ? this.get(`api/v1/${path}`) : null);
    const books = await get(`books?period=${period}`);
    const curtailed = Boolean(this.plant.generation_kw) && kind !== "all";
    const limits = books && curtailed && (await get(`curtailments?period=${period}`));
    const power = books && kind === "day" && (await get(`history?start=${books.start}&end=${books.end}&step_s=${POWER_STEP_S}`));
    if (asked !== this.#asked) return;
    Object.assign(asked, { ms: performance.now(), failed: [books, limits, power].includes(null) });
    byId("periods").setAttribute("aria-busy", false);
    fill("period-name", kind === "all" ? _("All time") : named(period));
    const notes = books?.notes ?? [_("The figures could not be read.")];
    fill("period-notes", ...notes.map((note) => make("li", "", note)));
    byId("period-body").hidden = books?.charged_kwh == null;
    if (books?.recorded_since) this.#picker.note(isoDay(this.#now_s), isoDay(seconds(books.recorded_since)));
    if (books?.charged_kwh == null) return;
    this.#show(books, power);
    // Before the daily books, no limit was recorded either, and an empty list would mislead.
    byId("period-limits").hidden = !curtailed || (books.gain_eur == null && !limits?.curtailments.length);
    if (curtailed) fill("period-curtailments", ...curtailmentList(limits?.curtailments));
    fill("period-downloads", ...downloads(period, curtailed));
  }

  #show(books, power) {
    const isDay = kindOf(books.period) === "day";
    if (books.period === "all") byId("period-more").open = true; // it may have a line that no bar shows
    fill("period-strategies", strategies(books));
    fill("period-figures", ...figures(books));
    [byId("period-power").hidden, byId("period-bars").hidden, byId("period-more").hidden] = [!isDay, isDay, isDay];
    if (isDay) {
      this.#drawPower ??= powerCharts("period-site", "period-battery", this.plant);
      this.#drawPower(seconds(books.start), seconds(books.end), power ? storedRows(power) : [], null);
    } else {
      fill("period-bars", ...barCharts(books));
      fill("period-parts", partsTable(books));
    }
  }
}
