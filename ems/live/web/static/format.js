// Numbers and times as the page writes them. What is unknown is a dash, never a zero.

import { _, locale } from "./language.js";

export const UNKNOWN = "–";
const UNITS = [
  ["_eur_mwh", "€/MWh"], ["_eur_kw", "€/kW"], ["_kvarh", "kvarh"], ["_kvar", "kvar"],
  ["_kwh", "kWh"], ["_mwh", "MWh"], ["_kw", "kW"], ["_mw", "MW"], ["_eur", "€"], ["_pct", "%"],
  ["_hz", "Hz"], ["_s", "s"], ["_h", "h"],
];

export function number(value, digits = 0) {
  if (value == null) return UNKNOWN;
  const rounded = Number(value.toFixed(digits)) + 0;
  const options = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  return rounded.toLocaleString(locale, options).replace("-", "−");
}

export const withUnit = (value, unit, digits = 0) =>
  value == null ? UNKNOWN : `${number(value, digits)}\u00a0${unit}`;

// The controller's sentences have a plain space before a unit, and a line must not break there.
export const unbroken = (text) => text.replace(/(\d) (?=kW|%)/g, "$1\u00a0");

function scaled(value, unit) {
  const size = Math.abs(value);
  if (size >= 1e7) return withUnit(value / 1e6, `G${unit}`, 1);
  if (size >= 1e4) return withUnit(value / 1e3, `M${unit}`, size < 1e6 ? 1 : 0);
  return withUnit(value, `k${unit}`, size < 10 && size >= 0.05 ? 1 : 0);
}

export const power = (kw) => scaled(kw, "W");
export const energy = (kwh) => scaled(kwh, "Wh");
export const money = (eur) => withUnit(eur, "€", Math.abs(eur) < 1000 ? 2 : 0);
export const percent = (pct, digits = 0) => withUnit(pct, "%", digits);

export function duration(seconds) {
  if (seconds < 120) return withUnit(seconds, "s");
  if (seconds < 7200) return withUnit(seconds / 60, "min");
  return seconds < 172800 ? withUnit(seconds / 3600, "h") : withUnit(seconds / 86400, _("days"));
}

// A figure whose key ends in its unit.
export function tally(key, value) {
  const [suffix, unit] = UNITS.find(([end]) => key.endsWith(end)) ?? ["", ""];
  const write = { _kwh: energy, _kw: power, _eur: money, _s: duration }[suffix];
  const plain = withUnit(value, unit, Number.isInteger(value) ? 0 : 2).trim();
  return write ? write(value) : plain;
}

// Times are the site's, wherever the browser is.
export let zone = "UTC";
const formats = new Map();

export function setZone(name) {
  try {
    zone = new Intl.DateTimeFormat("en", { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    zone = "UTC"; // the browser's list of zones is older than the daemon's
  }
}

export function moment(time_s, parts) {
  const options = { timeZone: zone, hourCycle: "h23", ...parts };
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.DateTimeFormat(locale, options));
  return formats.get(key).format(time_s * 1000);
}

// As 2025-05-15, in any language.
export const isoDay = (time_s) => new Date(time_s * 1000).toLocaleDateString("sv", { timeZone: zone });

export const HOUR = { hour: "2-digit", minute: "2-digit" };
export const DAY = { day: "numeric", month: "short" };
export const seconds = (stamp) => Date.parse(stamp) / 1000;

export function when(time_s, now_s) {
  const date = { ...DAY, year: "numeric" };
  return moment(time_s, moment(time_s, date) === moment(now_s, date) ? HOUR : { ...DAY, ...HOUR });
}
