// The active alarms, each with its next step and a button to acknowledge it.

import { byId, fill, make } from "./dom.js";
import { seconds, when, words } from "./format.js";
import { _ } from "./language.js";
import { command, failure } from "./operator.js";
import { dismiss, tell } from "./outcome.js";

export const SEVERITY_TONES = { critical: "bad", warning: "warn", info: "info" };
let rows = new Map(); // each row lasts as long as its alarm, so that the focus stays on its button

async function acknowledge({ kind, subject, since }) {
  const reply = await command("api/v1/alarms/acknowledge", { kind, subject, since }, _("Acknowledge now"));
  if (!reply) return;
  const problem = failure(_("The acknowledgement"), reply);
  if (problem) tell("bad acknowledgement", problem);
  else if (!reply.body.saved) tell("bad acknowledgement", _("The alarm is acknowledged, but that was not saved."));
  else if (byId("outcome").classList.contains("acknowledgement")) dismiss();
}

function newRow(alarm) {
  const button = make("button", "action", _("Acknowledge"));
  button.setAttribute("aria-label", `Acknowledge ${words(alarm.kind)} ${alarm.subject}`.trim());
  button.addEventListener("click", () => acknowledge(alarm));
  return make("li", "", make("div", "text"), button);
}

const withCode = (text) => text.split("`").map((part, place) => (place % 2 ? make("code", "", part) : part));

export function showAlarms({ status }, now_s) {
  const before = rows;
  rows = new Map();
  for (const alarm of status.alarms) {
    const { kind, subject, since, severity, text, next_step, acknowledged: seen } = alarm;
    const key = JSON.stringify([kind, subject, since]);
    const row = before.get(key) ?? newRow(alarm);
    rows.set(key, row);
    row.className = `${SEVERITY_TONES[severity]} ${seen ? "seen" : ""}`;
    row.lastChild.hidden = Boolean(seen);
    fill(
      row.firstChild,
      make(
        "p", "",
        make("span", "pill", words(severity)), " ", make("strong", "", text), " ",
        make("span", "note since", `since ${when(seconds(since), now_s)}`),
      ),
      make("p", "", ...withCode(next_step)),
      seen && make("p", "note", `Acknowledged by ${seen.by} at ${when(seconds(seen.at), now_s)}`),
    );
  }
  for (const [key, row] of before) if (!rows.has(key)) row.remove();
  const list = byId("alarms");
  [...rows.values()].forEach((row, place) => {
    if (list.children[place] !== row) list.insertBefore(row, list.children[place] ?? null);
  });
}
