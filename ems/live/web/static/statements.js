// The monthly statements: the summary of each, and its files.

import { byId, fill, make } from "./dom.js";
import { statementLink } from "./downloads.js";
import { isoDay, number, UNKNOWN } from "./format.js";
import { _ } from "./language.js";

const QUARTER_S = 900; // a statement grows by whole quarter hours, and is costly to make
const SETTLE_S = 45; // the controller keeps its last answer for a while
const RELOAD_MS = 30_000;
const MONTHS = 24;
const choice = byId("statement-month");
let asked = { ms: -Infinity };

function table(columns, rows) {
  const side = ({ digits }) => (digits == null ? "words" : "");
  const cell = (column, value) => (column.digits == null ? (value ?? UNKNOWN) : number(value, column.digits));
  const head = make("tr", "", ...columns.map((column) => make("th", side(column), column.label)));
  const lines = rows.map((row) =>
    make("tr", "", ...columns.map((column) => make("td", side(column), cell(column, row[column.key])))));
  const sheet = make("div", "sheet", make("table", "", make("thead", "", head), make("tbody", "", ...lines)));
  return Object.assign(sheet, { tabIndex: 0 });
}

function offerMonths(now_s) {
  const [year, month] = isoDay(now_s).split("-").map(Number);
  const names = Array.from({ length: MONTHS }, (unused, back) =>
    new Date(Date.UTC(year, month - 1 - back)).toISOString().slice(0, 7));
  if (choice.options[0]?.value !== names[0]) choice.replaceChildren(...names.map((name) => new Option(name)));
}

function article(name, title, month, ...body) {
  const links = [statementLink(_("Page to print"), name, month, "html"), statementLink(_("Download the spreadsheet"), name, month, "xlsx")];
  return make("article", "", make("div", "row", make("h3", "", title), make("span", "links", ...links)), ...body);
}

function summary(sheet) {
  if (sheet?.rows.length) return [table(sheet.columns, sheet.rows), make("p", "note", sheet.notes.join(" "))];
  return [make("p", "note", sheet ? _("Nothing is recorded for this month.") : _("The statement could not be read."))];
}

export async function showStatements(get, now, now_s) {
  const offered = Object.entries(now.statements);
  byId("statements").hidden = false;
  offerMonths(now_s);
  choice.onchange = () => showStatements(get, now, now_s);
  const month = choice.value;
  const quarter = Math.floor((now_s - SETTLE_S) / QUARTER_S);
  const due = (quarter !== asked.quarter || asked.failed) && performance.now() - asked.ms > RELOAD_MS;
  if (month === asked.month && !due) return;
  const mine = (asked = { month, quarter, ms: performance.now() });
  const articles = [];
  for (const [name, title] of offered) {
    // The card of periods shows the owner's figures already.
    const reply = name !== "owner" && (await get(`api/v1/statements/${name}?month=${month}&sheets=1`));
    mine.failed ||= reply === null;
    articles.push(article(name, title, month, ...(reply === false ? [] : summary(reply?.sheets[0]))));
  }
  if (asked === mine) fill("statement-list", ...articles);
}
