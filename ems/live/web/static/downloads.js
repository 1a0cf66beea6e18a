// Links to files, which carry the page's language and its token.

import { make } from "./dom.js";
import { language } from "./language.js";
import { download } from "./reading.js";

// `path` has a query already.
export function fileLink(text, path, file) {
  const link = make("a", "", text);
  link.href = `api/v1/${path}&language=${language}`;
  link.dataset.file = file;
  link.addEventListener("click", download);
  return link;
}

export const statementLink = (text, name, month, suffix) =>
  fileLink(text, `statements/${name}.${suffix}?month=${month}`, `${name}-${month}.${suffix}`);
