// Keeps the token: for this tab, or on this device if its owner says so.

import { stored } from "./storage.js";

const KEY = `pagoda-token ${location.pathname}`; // one proxy may serve several sites
const [TAB, DEVICE] = ["sessionStorage", "localStorage"];
const listeners = [];

const recall = (place) => stored(place, (storage) => storage.getItem(KEY));

export let token = recall(TAB) ?? recall(DEVICE);

export const onToken = (listener) => listeners.push(listener);

// Null forgets it.
export function keepToken(next, onDevice = false) {
  token = next;
  for (const place of [TAB, DEVICE]) stored(place, (storage) => storage.removeItem(KEY));
  if (next) stored(onDevice ? DEVICE : TAB, (storage) => storage.setItem(KEY, next));
  for (const listener of listeners) listener();
}

// What was typed into a form for a token, which is then emptied.
export function takeTyped(form) {
  const secret = form.querySelector("[type=password]").value.trim();
  const onDevice = form.querySelector("[type=checkbox]").checked;
  form.reset();
  return { secret, onDevice };
}
