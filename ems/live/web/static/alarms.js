// The active alarms, each with its remedy and with buttons to acknowledge and to reset it.

import { byId, fill, make } from "./dom.js";
import { seconds, when } from "./format.js";
import { _ } from "./language.js";
import { command, failure, typed } from "./operator.js";
import { dismiss, tell } from "./outcome.js";

export const SEVERITY_TONES = { critical: "bad", warning: "warn", info: "info" };
const SEVERITIES = { critical: _("Critical"), warning: _("Warning"), info: _("Notice") };
const question = byId("reset-dialog");
let rows = new Map(); // each row lasts as long as its alarm, so that the focus stays on its button
let toReset = null;

const keyOf = ({ kind, subject, since }) => JSON.stringify([kind, subject, since]);
const send = (action, { kind, subject, since }, label) =>
  command(`api/v1/alarms/${action}`, { kind, subject, since, by: typed("by") }, label);

async function acknowledge(alarm) {
  const reply = await send("acknowledge", alarm, _("Acknowledge now"));
  if (!reply) return;
  const problem = failure(_("The acknowledgement"), reply);
  if (problem) tell("bad acknowledgement", problem);
  else if (!reply.body.saved) tell("bad acknowledgement", _("The alarm is acknowledged, but that was not saved."));
  else if (byId("outcome").classList.contains("acknowledgement")) dismiss();
}

function askToReset(alarm) {
  toReset = alarm;
  fill("reset-title", _("Reset {name}?", { name: alarm.subject }));
  question.showModal();
}

async function reset(alarm) {
  const problem = failure(_("The reset"), await send("reset", alarm, _("Reset now")));
  const isOver = ({ alarms }) => !alarms.some((each) => each.resettable && keyOf(each) === keyOf(alarm));
  if (problem) tell("bad", problem, isOver);
  else tell("busy", _("The inverter has taken the reset. If the alarm stays, its cause is still there."), isOver);
}

function button(label, alarm, act) {
  const element = make("button", "action", label);
  element.setAttribute("aria-label", `${label}: ${alarm.text}`);
  element.addEventListener("click", () => act(alarm));
  return element;
}

const newRow = (alarm) =>
  make("li", "", make("div", "text"), button(_("Acknowledge"), alarm, acknowledge), button(_("Reset…"), alarm, askToReset));

const withCode = (text) => text.split("`").map((part, place) => (place % 2 ? make("code", "", part) : part));

export function showAlarms({ status }, now_s) {
  const before = rows;
  rows = new Map();
  for (const alarm of status.alarms) {
    const { since, severity, text, next_step, acknowledged: seen } = alarm;
    const row = before.get(keyOf(alarm)) ?? newRow(alarm);
    rows.set(keyOf(alarm), row);
    row.className = `${SEVERITY_TONES[severity]} ${seen ? "seen" : ""}`;
    const [words, acknowledging, resetting] = row.children;
    acknowledging.hidden = Boolean(seen);
    resetting.hidden = !alarm.resettable;
    fill(
      words,
      make(
        "p", "",
        make("span", "pill", SEVERITIES[severity]), " ", make("strong", "", text), " ",
        make("span", "note since", _("since {time}", { time: when(seconds(since), now_s) })),
      ),
      make("p", "", ...withCode(next_step)),
      seen && make("p", "note", _("Acknowledged by {by} at {time}", { by: seen.by, time: when(seconds(seen.at), now_s) })),
    );
  }
  for (const [key, row] of before) if (!rows.has(key)) row.remove();
  const list = byId("alarms");
  [...rows.values()].forEach((row, place) => {
    if (list.children[place] !== row) list.insertBefore(row, list.children[place] ?? null);
  });
  if (toReset && !rows.has(keyOf(toReset))) question.close();
}

byId("reset-no").addEventListener("click", () => question.close());
byId("reset-yes").addEventListener("click", () => {
  question.close();
  reset(toReset);
});
