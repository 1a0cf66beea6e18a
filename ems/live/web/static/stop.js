// The stop and resume buttons. This loads by itself, and needs no figure, chart or card.

import { byId, fill } from "./dom.js";
import { _ } from "./language.js";
import { command, failure, typed } from "./operator.js";
import { tell } from "./outcome.js";

const given = (entries) => Object.fromEntries(Object.entries(entries).filter(([, text]) => text));
const confirmation = byId("resume-dialog");
let turn = 0; // only the latest press is reported

async function stop() {
  const mine = ++turn;
  const wasStopped = document.body.classList.contains("stopped");
  tell("busy", _("The stop is not confirmed yet…"));
  const reply = await command("api/v1/stop", given({ by: typed("by"), reason: typed("reason") }), _("Stop now"));
  if (mine !== turn) return;
  const problem = failure(_("The stop"), reply);
  if (problem) {
    const advice = wasStopped ? "" : ` ${_("The battery may still be running. Try again, or stop it on site.")}`;
    return tell("bad", problem + advice, ({ stop }) => !wasStopped && stop && !stop.until);
  }
  byId("reason").value = "";
  if (reply.body.saved) return tell("good", _("The controller has taken the stop and saved it."), () => true);
  tell("bad", _("The stop was not saved. It acts, but a restart would undo it. Check the disk."), ({ stop }) => !stop || stop.saved);
}

async function resume() {
  const mine = ++turn;
  tell("busy", _("The resume is not confirmed yet…"));
  const body = given({ by: typed("by"), reason: typed("resume-reason") });
  const reply = await command("api/v1/resume", body, _("Resume now"));
  if (mine !== turn) return;
  const problem = failure(_("The resume"), reply);
  if (problem) tell("bad", problem, ({ stop }) => !stop);
  else if (reply.body.saved) tell("good", _("The controller has lifted the stop."), () => true);
  else tell("bad", _("The resume was not saved. It acts, but a restart would undo it. Check the disk."), ({ stop }) => stop);
}

byId("stop").addEventListener("click", stop);
byId("stop").disabled = false;
byId("resume").addEventListener("click", () => {
  byId("resume-reason").value = "";
  const [by, why] = ["stop-by", "stop-reason"].map((id) => byId(id).textContent);
  fill("resume-what", _("Stopped by {by}. Reason: {why}", { by, why }));
  confirmation.showModal();
});
byId("resume-no").addEventListener("click", () => confirmation.close());
byId("resume-yes").addEventListener("click", () => {
  confirmation.close();
  resume();
});
