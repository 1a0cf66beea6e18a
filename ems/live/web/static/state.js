// The word in the header that says, at a glance, how the plant is.

import { byId, fill } from "./dom.js";
import { _ } from "./language.js";

const STATES = {
  connecting: [_("Connecting"), ""], locked: [_("Locked"), ""], stale: [_("Stale"), "bad"], starting: [_("Starting"), ""],
  running: [_("Running"), "good"], degraded: [_("Degraded"), "warn"], safe: [_("Held at zero"), "bad"],
  fault: [_("Fault"), "bad"], stopped: [_("Stopped"), "halt"],
  finished: [_("Finished"), "mode finished"], observing: [_("Observing"), "mode observing"],
  manual: [_("Manual", { context: "strategy" }), "mode manual"], limited: [_("Limited"), "mode limited"],
};

// Green is only for a plant that runs freely. Beside any other state, the mode has its own word.
export function showState(state, mode, site) {
  const shown = mode && (state === "running" || mode === "finished") ? [mode] : [state, mode];
  ["state", "mode"].forEach((id, place) => {
    const [label, tone] = STATES[shown[place]] ?? [];
    Object.assign(byId(id), { className: `pill ${tone}`, hidden: !label });
    fill(id, label);
  });
  if (site) document.title = `${site}: ${shown.filter(Boolean).map((each) => STATES[each][0]).join(", ")} · Pagoda EMS`;
}
