// Manual power for a set time, and its early end.

import { byId, fill } from "./dom.js";
import { duration, power } from "./format.js";
import { _, locale } from "./language.js";
import { command, failure, typed } from "./operator.js";
import { dismiss, tell } from "./outcome.js";

const MINUTES = [5, 15, 30, 60, 120, 240, 480, 1440];
const dialog = byId("manual-dialog");
const form = dialog.querySelector("form");
let rating_kw = 0;

// A comma or a point may mark the decimals. "1.000" could mean one or a thousand, and is refused.
const typedPower = (text) => (/^\d+([.,]\d{1,2})?$/.test(text) ? Number(text.replace(",", ".")) : NaN);

function review() {
  const power_kw = typedPower(typed("manual-power"));
  const fits = power_kw > 0 && power_kw <= rating_kw;
  const most = rating_kw.toLocaleString(locale, { useGrouping: false });
  const rule = _("Give a power above 0 and up to {most} kW, with no thousands separator.", { most });
  byId("manual-power").setCustomValidity(fits ? "" : rule);
  const [charging, minutes] = [byId("manual-way").value === "charge", Number(byId("manual-minutes").value)];
  const said = { power: power(power_kw), time: duration(60 * minutes) };
  const what = charging ? _("The battery will charge at {power} for {time}.", said) : _("The battery will discharge at {power} for {time}.", said);
  fill("manual-what", fits ? what : rule);
  return { power_kw: charging ? -power_kw : power_kw, minutes, reason: typed("manual-reason") };
}

async function send(order, what, label) {
  const reply = await command("page/manual", { ...order, by: typed("by") }, label);
  const problem = failure(what, reply);
  if (problem) tell("bad manual-order", problem);
  else if (!reply.body.saved) tell("bad manual-order", _("The order acts, but it was not saved. A restart would undo it."));
  else if (byId("outcome").classList.contains("manual-order")) dismiss();
}

export function offerManual(plant, possible) {
  rating_kw = plant?.power_kw ?? 0;
  byId("manual-open").disabled = !possible;
  if (!possible) dialog.close();
}

byId("manual-minutes").append(...MINUTES.map((each) => new Option(duration(60 * each), each, each === 15, each === 15)));
byId("manual-open").addEventListener("click", () => {
  form.reset();
  review();
  dialog.showModal();
});
form.addEventListener("input", review);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  const order = review();
  dialog.close();
  send(order, _("The manual order"), _("Start now"));
});
byId("manual-cancel").addEventListener("click", () => dialog.close());
byId("manual-end").addEventListener("click", () => send({ power_kw: null }, _("The order to end"), _("End now")));
