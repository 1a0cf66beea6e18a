// A banner for each thing that keeps the plant from running freely.

import { byId, fill, make } from "./dom.js";
import { unbroken } from "./format.js";
import { _ } from "./language.js";

const two = (count) => String(Math.floor(count)).padStart(2, "0");

function countdown(left_s) {
  const whole_s = Math.max(Math.ceil(left_s), 0);
  const rest = `${two((whole_s % 3600) / 60)}:${two(whole_s % 60)}`;
  return whole_s < 3600 ? `${rest}\u00a0min` : `${Math.floor(whole_s / 3600)}:${rest}\u00a0h`;
}

export function showModes(modes) {
  const manual = modes.find(({ kind }) => kind === "manual");
  byId("manual").hidden = !manual;
  if (manual) {
    fill("manual-title", unbroken(manual.title));
    fill("manual-text", unbroken(manual.text));
    fill("manual-left", _("{time} left", { time: countdown(manual.left_s) }));
  }
  const banner = ({ kind, title, text }) => make("div", `mode ${kind}`, make("h2", "", unbroken(title)), make("p", "", text));
  fill("modes", ...modes.filter((mode) => mode !== manual).map(banner));
}
