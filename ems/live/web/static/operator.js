// Sends what needs the operator's token, and asks for the token when it is missing or refused.

import { post } from "./api.js";
import { byId, fill } from "./dom.js";
import { _ } from "./language.js";
import { keepToken, onToken, takeTyped, token } from "./token.js";

const dialog = byId("token-dialog");
const form = dialog.querySelector("form");
let answer = () => {};

// What is wrong with the token, or null if nothing is.
function denial({ status, body }) {
  if (status === 403) return _("this token is not the operator's");
  if (status !== 401) return null;
  return body?.error?.includes("token_file") ? body.told : _("the controller does not know this token");
}

export const typed = (id) => byId(id).value.replace(/\s+/g, " ").trim();

// Resolves to null if the operator cancels.
function askToken(action, why = "") {
  answer(null);
  fill("token-send", action);
  fill("token-why", why);
  byId("token-send").classList.toggle("danger", action === _("Stop now"));
  if (!dialog.open) dialog.showModal();
  return new Promise((resolve) => (answer = resolve));
}

// The daemon's last reply, or null if nothing was sent. `action` labels the dialog's button.
export async function command(path, body, action) {
  let reply = token ? await post(path, body, token) : null;
  while (!reply || denial(reply)) {
    const given = await askToken(action, reply ? _("That was refused: {why}.", { why: denial(reply) }) : "");
    if (!given) break;
    reply = await post(path, body, given.secret);
    // A mistyped token must not replace one that is good for reading.
    if (!denial(reply)) keepToken(given.secret, given.onDevice);
  }
  return reply;
}

// Why `what` is not done, or null if it is. A proxy's own reply is not the daemon's word.
export function failure(what, reply) {
  if (!reply) return _("{what} was not sent, since no token was given.", { what });
  const { status, body } = reply;
  if (status === 200 && typeof body?.saved === "boolean") return null;
  const why = denial(reply) ?? body?.told ?? body?.error;
  if (!why) return _("{what} did not arrive, or its answer was lost.", { what });
  return status < 500 ? _("{what} was refused: {why}.", { what, why }) : _("{what} failed: {why}.", { what, why });
}

function showHeld() {
  fill("token-toggle", token ? _("Forget token") : _("Enter token"));
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  answer(takeTyped(form));
  dialog.close();
});
byId("token-cancel").addEventListener("click", () => dialog.close());
dialog.addEventListener("close", () => {
  if (dialog.open) return; // the event comes late, and the dialog is asking again
  form.reset();
  answer(null);
});
byId("token-toggle").addEventListener("click", async () => {
  if (token) return keepToken(null);
  const given = await askToken(_("Keep token"), _("It is checked only when it is first used."));
  if (given) keepToken(given.secret, given.onDevice);
});
onToken(showHeld);
showHeld();
