// Calls to the server. Paths are relative, so that the console also works under a proxy's prefix.

import { html } from "./dom.js";
import { saved } from "./saved.js";

export const token = saved("sessionStorage", "token", "");

/** The name of the dataset that the page shows. It is empty for the default one. */
export const datasetName = new URLSearchParams(location.search).get("dataset") ?? "";

/**
 * The address of a route of the page's dataset, or under `$/` of the server.
 * @param {string} path
 */
export const address = (path) =>
  (datasetName && !path.startsWith("$/") ? `${encodeURIComponent(datasetName)}/${path}` : path);

/** The server's refusal, in its own words. A status of 0 means that no whole answer came. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message.trim() || (status ? `status ${status}` : "the server cannot be reached"));
    this.status = status;
  }
}

/**
 * The headers of every call. With the first, a 401 does not bring up the browser's password box.
 * @returns {Record<string, string>}
 */
export function ownHeaders() {
  const secret = token.get();
  return {
    "X-Requested-With": "hopgrid-console",
    ...(secret && { Authorization: `Bearer ${secret}` }),
  };
}

/**
 * @param {string} path
 * @param {RequestInit & {headers?: Record<string, string>}} request
 */
export async function call(path, request = {}) {
  const headers = { ...ownHeaders(), ...request.headers };
  const sent = fetch(address(path), { cache: "no-store", ...request, headers });
  const response = await sent.catch((error) => {
    throw request.signal?.aborted ? error : new Refusal(0, "");
  });
  if (!response.ok) throw new Refusal(response.status, await response.text());
  return response;
}

/**
 * @param {string} path
 * @returns {Promise<any>}
 */
export const json = async (path) => (await call(path)).json();

/**
 * Posts a form.
 * @param {string} path
 * @param {Record<string, string>} fields
 * @param {{accept?: string, signal?: AbortSignal}} options
 */
export function post(path, fields, { accept = "*/*", signal } = {}) {
  const body = new URLSearchParams(fields);
  return call(path, { method: "POST", body, signal, headers: { Accept: accept } });
}

/** What the console's own queries start with, so that lists can leave them out. */
export const OWN_QUERY = "# console\n";

/**
 * The rows of one of the console's own queries, over all graphs, with their terms still as text.
 * @param {string} query
 * @param {AbortSignal} [signal]
 */
export async function lookUp(query, signal) {
  const settings = { format: "tsv", timeout: "10", "union-default-graph": "true" };
  const response = await post("query", { query: OWN_QUERY + query, ...settings }, { signal });
  return (await response.text()).split("\n").slice(1, -1).map((line) => line.split("\t"));
}

/**
 * Shows why something failed in a notice, or with no error hides the notice.
 * @param {HTMLElement} notice
 * @param {unknown} [error]
 */
export function explain(notice, error) {
  notice.hidden = !error;
  if (error instanceof Refusal && error.status === 401) {
    const why = token.get() ? "The server does not accept this token. " : "This needs the token. ";
    if (notice.firstChild?.textContent === why) return;
    notice.replaceChildren(why, html("a", { href: "#data?token" }, "Enter the token"));
  } else if (error) {
    const message = error instanceof Error ? error.message : String(error);
    const sentence = message.replace(/^[a-z]+\b(?![.\w-])/, (word) =>
      word[0].toUpperCase() + word.slice(1));
    // A screen reader would announce an unchanged alert again.
    if (notice.textContent !== sentence) notice.textContent = sentence;
  }
}

/**
 * Repeats a task while the page is visible, never two at once, and the slower it is the more
 * rarely. The function that comes back asks for it at once.
 * @param {number} ms
 * @param {() => Promise<void>} task
 */
export function poll(ms, task) {
  let [timer, busy, again] = [0, false, false];
  async function now() {
    again = busy;
    if (busy) return;
    clearTimeout(timer);
    busy = true;
    const started = performance.now();
    try {
      if (!document.hidden) await task();
    } finally {
      busy = false;
      timer = setTimeout(now, again ? 0 : Math.max(ms, 2 * (performance.now() - started)));
    }
  }
  document.addEventListener("visibilitychange", now);
  timer = setTimeout(now);
  return now;
}
