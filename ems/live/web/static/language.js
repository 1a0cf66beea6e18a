// The page's language: the one chosen with the switch, or else the browser's. English is the source.

import { stored } from "./storage.js";
import { LANGUAGES } from "./words.js";

const KEY = "pagoda-language";
const chosen = [new URLSearchParams(location.search).get("lang"), stored("localStorage", (all) => all.getItem(KEY))];
const wishes = [...chosen, ...navigator.languages].map((tag) => tag?.toLowerCase().split("-")[0]);

export const language = wishes.find((code) => Object.hasOwn(LANGUAGES, code)) ?? "en";
export const locale = language === "en" ? "en-GB" : LANGUAGES[language].tag; // the day before the month
const { words } = LANGUAGES[language];

const forms = (english, context) => words[context ? `${context}\x04${english}` : english];
const filled = (template, values) => template.replace(/\{(\w+)\}/g, (whole, name) => values[name] ?? whole);

export function _(english, values = {}) {
  return filled(forms(english, values.context)?.[0] ?? english, values);
}

export function _n(one, many, n, values = {}) {
  const form = new Intl.PluralRules(locale).select(n) === "one" ? 0 : 1;
  return filled((forms(one, values.context) ?? [one, many])[form], { n: n.toLocaleString(locale), ...values });
}

function choose(code) {
  const address = new URL(location);
  address.searchParams.delete("lang");
  // Where the browser forbids storage, the address keeps the choice.
  if (!stored("localStorage", (all) => (all.setItem(KEY, code), true))) address.searchParams.set("lang", code);
  history.replaceState(null, "", address);
  location.reload();
}

// It runs again once the whole page is there, since the stop does not wait for that.
function translatePage() {
  const swap = (text) => forms(text.trim().replace(/\s+/g, " "))?.[0] ?? text.trim();
  for (const element of document.querySelectorAll("[data-text]")) {
    const text = element.firstChild;
    if (text) text.data = swap(text.data) + (text.nextSibling ? " " : "");
  }
  for (const name of ["aria-label", "placeholder"]) {
    for (const element of document.querySelectorAll(`[${name}]`)) element.setAttribute(name, swap(element.getAttribute(name)));
  }
}

document.documentElement.lang = language;
translatePage();
if (document.readyState === "loading") document.addEventListener("readystatechange", translatePage, { once: true });

const choice = document.getElementById("language");
choice.append(...Object.entries(LANGUAGES).map(([code, { name }]) => new Option(name, code, false, code === language)));
choice.addEventListener("change", () => choose(choice.value));
