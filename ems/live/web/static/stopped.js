// The stop in force: who, when, why and until when.

import { byId, fill } from "./dom.js";
import { DAY, HOUR, moment, seconds } from "./format.js";
import { _ } from "./language.js";

const dated = (stamp) => moment(seconds(stamp), { ...DAY, ...HOUR });
let shown = null;

export function showStop(stop) {
  document.body.classList.toggle("stopped", Boolean(stop));
  byId("stopped").hidden = !stop;
  // A confirmation that was opened for one stop must not lift another.
  const identity = JSON.stringify([stop?.by, stop?.since, stop?.reason]);
  if (identity !== shown) byId("resume-dialog").close();
  shown = identity;
  if (!stop) return;
  fill("stop-by", stop.by);
  fill("stop-since", stop.since ? dated(stop.since) : _("Unknown"));
  fill("stop-until", stop.until ? _("{time}, then it runs by itself", { time: dated(stop.until) }) : _("It is resumed"));
  fill("stop-reason", stop.reason || _("None given"));
  byId("stop-unsaved").hidden = stop.saved;
}
