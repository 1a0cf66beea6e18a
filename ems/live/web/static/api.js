// Every request to the daemon. A reply is { status, headers, body }; status 0 means no answer.

import { language } from "./language.js";
import { token } from "./token.js";

const POST_PATIENCE_S = 10;
const CROWD = 4; // a browser opens only six connections, and queues what comes after
const reads = new Set();

// A header holds bytes, and the daemon reads them as UTF-8.
const bearer = (secret) =>
  secret ? { Authorization: `Bearer ${String.fromCharCode(...new TextEncoder().encode(secret))}` } : {};

async function send(path, options, patience_s, abort, as = "json") {
  const timer = setTimeout(() => abort.abort(), 1000 * patience_s);
  const headers = { ...options.headers, "X-Page-Language": language };
  try {
    const reply = await fetch(path, { ...options, headers, signal: abort.signal });
    const body = await (reply.ok ? reply[as]() : reply.json().catch(() => null));
    return { status: reply.status, headers: reply.headers, body };
  } catch {
    return { status: 0 };
  } finally {
    clearTimeout(timer);
    reads.delete(abort);
  }
}

export function read(path, patience_s, as) {
  const abort = new AbortController();
  reads.add(abort);
  return send(path, { headers: bearer(token) }, patience_s, abort, as);
}

export function post(path, body, secret) {
  if (reads.size >= CROWD) for (const abort of reads) abort.abort();
  const headers = { "Content-Type": "application/json", ...bearer(secret) };
  const options = { method: "POST", headers, body: JSON.stringify(body) };
  return send(path, options, POST_PATIENCE_S, new AbortController());
}
