// Chooses a day, a month, a year or all time. A period is its name: 2026-06-01, 2026-06, 2026 or all.

import { byId } from "./dom.js";
import { locale } from "./language.js";

const LENGTHS = { day: 10, month: 7, year: 4 };
const WORDING = {
  day: { weekday: "long", day: "numeric", month: "long", year: "numeric" },
  month: { month: "long", year: "numeric" },
  year: { year: "numeric" },
};

export const kindOf = (period) => Object.keys(LENGTHS).find((kind) => LENGTHS[kind] === period.length) ?? "all";

// Dates are counted in UTC, which has no clock changes. The controller places them in the site's zone.
const firstDay = (period) => new Date(`${`${period}-01-01`.slice(0, 10)}T00:00Z`);
export const named = (period, parts = WORDING[kindOf(period)]) =>
  firstDay(period).toLocaleDateString(locale, { ...parts, timeZone: "UTC" });

function isPeriod(text) {
  if (text === "all") return true;
  return /^(19|2\d)\d\d(-\d\d){0,2}$/.test(text) && firstDay(text).toJSON()?.startsWith(text);
}

function shifted(period, steps) {
  const date = firstDay(period);
  const part = { day: "UTCDate", month: "UTCMonth", year: "UTCFullYear" }[kindOf(period)];
  date[`set${part}`](date[`get${part}`]() + steps);
  return date.toJSON().slice(0, period.length);
}

export class Picker {
  #chosen = null; // without a choice, the present month
  #today;
  #firstYear = Infinity;
  #day; // it is kept, so that a look at the month leads back to the same day

  constructor(today, onChange) {
    [this.#today, this.onChange] = [today, onChange];
    const asked = new URLSearchParams(location.search).get("period") ?? "";
    if (isPeriod(asked)) this.#chosen = asked;
    for (const button of byId("period-kinds").children) {
      button.addEventListener("click", () => this.#chooseKind(button.dataset.kind));
    }
    byId("period-previous").addEventListener("click", () => this.choose(shifted(this.period, -1)));
    byId("period-next").addEventListener("click", () => this.choose(shifted(this.period, 1)));
    const [day, month, year] = ["day", "month", "year"].map((kind) => byId(`period-${kind}`));
    const months = Array.from({ length: 12 }, (unused, place) => `${place + 1}`.padStart(2, "0"));
    month.append(...months.map((each) => new Option(named(`2000-${each}`, { month: "long" }), each)));
    day.addEventListener("change", () => this.choose(day.value));
    for (const field of [month, year]) {
      field.addEventListener("change", () => this.choose(`${year.value}-${month.value}`.slice(0, this.period.length)));
    }
    this.#show();
  }

  get period() {
    return this.#chosen ?? this.#today.slice(0, LENGTHS.month);
  }

  // Whether it can still change.
  get isOpen() {
    return this.period === "all" || this.period >= this.#today.slice(0, this.period.length);
  }

  choose(period) {
    if (!isPeriod(period)) return; // a date that is still being typed
    this.#chosen = period;
    const address = new URL(location);
    address.searchParams.set("period", period);
    history.replaceState(null, "", address);
    this.#show();
    this.onChange();
  }

  note(today, firstDayRecorded) {
    const firstYear = firstDayRecorded ? parseInt(firstDayRecorded) : this.#firstYear;
    if (today === this.#today && firstYear === this.#firstYear) return;
    [this.#today, this.#firstYear] = [today, firstYear];
    this.#show();
  }

  #chooseKind(kind) {
    const { period } = this;
    const within = [this.#day, this.#today].find((day) => day && (period === "all" || day.startsWith(period)));
    this.choose(kind === "all" ? "all" : (within ?? firstDay(period).toJSON()).slice(0, LENGTHS[kind]));
  }

  #show() {
    const { period } = this;
    const kind = kindOf(period);
    for (const button of byId("period-kinds").children) button.setAttribute("aria-pressed", button.dataset.kind === kind);
    byId("period-steps").hidden = kind === "all";
    if (kind === "all") return;
    const [day, month, year] = ["day", "month", "year"].map((each) => byId(`period-${each}`));
    [day.hidden, month.hidden, year.hidden] = [kind !== "day", kind !== "month", kind === "day"];
    if (kind === "day") this.#day = period;
    // Setting the field that is being typed in would throw away its half-typed year.
    if (kind === "day" && day.value !== period) day.value = period;
    day.max = this.#today;
    month.value = period.slice(5, 7);
    const years = [parseInt(period), parseInt(this.#today)];
    const [first, last] = [Math.min(...years, this.#firstYear), Math.max(...years)];
    year.replaceChildren(...Array.from({ length: last - first + 1 }, (unused, back) => new Option(last - back)));
    year.value = years[0];
    byId("period-next").disabled = this.isOpen;
  }
}
