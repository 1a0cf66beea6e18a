// Reading behind a token: the form that asks for one, and downloads that carry it.

import { read } from "./api.js";
import { byId, fill, make } from "./dom.js";
import { _ } from "./language.js";
import { tell } from "./outcome.js";
import { keepToken, takeTyped, token } from "./token.js";

const DOWNLOAD_PATIENCE_S = 120;
const form = byId("locked");

export function showLocked(locked) {
  form.hidden = !locked;
  document.body.classList.toggle("locked", locked);
  fill("locked-why", token && _("The controller does not know this token."));
}

// A plain link cannot send a header, and the token may not go into its address.
export async function download(event) {
  if (!token) return;
  event.preventDefault();
  const link = event.currentTarget;
  const { status, body } = await read(link.href, DOWNLOAD_PATIENCE_S, "blob");
  if (status !== 200) return tell("bad", _("The download failed: {why}.", { why: body?.told ?? _("no answer came") }));
  const href = URL.createObjectURL(body);
  Object.assign(make("a"), { href, download: link.dataset.file }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const { secret, onDevice } = takeTyped(form);
  keepToken(secret, onDevice);
});
for (const link of document.querySelectorAll("a[data-file]")) link.addEventListener("click", download);
