// The server's running queries, which can be cancelled, and its latest finished ones.

import { html, part, table } from "../dom.js";
import { compact, duration } from "../format.js";
import { linkTo } from "../links.js";
import { gist } from "../query/tokens.js";
import { OWN_QUERY, Refusal, call, explain, json, poll, token } from "../server.js";

const RECENT = 20;

/**
 * @typedef {object} Entry
 * @property {string} id
 * @property {string} state
 * @property {string} query
 * @property {string} [dataset] its path, unless it is the default one
 * @property {number} duration_ms
 * @property {number} [rows]
 * @property {number} [hops]
 * @property {string} [error]
 */

const [list, notice] = [part("queries"), part("queries-error")];
/** The ids and states on show. While they stay the same, so do the rows under the pointer. */
let listed = "";
/** @type {string | undefined} a token that was refused, and is not tried again */
let refused;

/** @param {Entry} entry */
function row({ id, state, query, dataset = "", duration_ms: ms, rows, hops, error }) {
  const href = location.pathname + dataset.replace("/", "?dataset=") + linkTo(query);
  const isOver = state !== "running" && state !== "queued";
  const cancel = html("button", { id: `cancel-${id}`, class: "small" }, "Cancel");
  cancel.onclick = () =>
    call(`queries/${id}`, { method: "DELETE" }).then(refreshQueries, (why) => explain(notice, why));
  const look = state === "ok" ? "ok" : !isOver ? "busy" : state === "cancelled" ? "" : "bad";
  return [
    html("span", { class: `badge ${look}`, title: error }, state),
    html("a", { id: `text-${id}`, class: "gist", href }, dataset && `${dataset}: `, gist(query)),
    html("span", { id: `time-${id}` }, duration(ms)),
    rows === undefined ? "" : compact(rows),
    isOver ? hops !== undefined && compact(hops) : cancel,
  ];
}

/** @param {{running: Entry[], recent: Entry[]}} queries */
function show({ running, recent }) {
  const asked = recent.filter(({ query }) => !query.startsWith(OWN_QUERY));
  const entries = [...running, ...asked.slice(0, RECENT)];
  const states = entries.map(({ id, state }) => id + state).join();
  part("running").textContent = `${running.length || "none"} running`;
  list.hidden = entries.length === 0;
  if (states !== listed) {
    const focused = list.contains(document.activeElement) && document.activeElement?.id;
    list.replaceChildren(table(["State", "Text", "#Time", "#Rows", "#Hops"], entries.map(row)));
    if (focused) (document.getElementById(focused) ?? list).focus();
    listed = states;
  }
  for (const { id, duration_ms: ms } of running) part(`time-${id}`).textContent = duration(ms);
}

export const refreshQueries = poll(1000, async () => {
  const secret = token.get();
  if (part("data-view").hidden || secret === refused) return;
  try {
    show(await json("queries"));
    explain(notice);
    refused = undefined;
    part("token-state").textContent = secret ? "accepted" : "not needed here";
  } catch (error) {
    explain(notice, error);
    list.hidden = true;
    if (!(error instanceof Refusal && error.status === 401)) return;
    refused = secret;
    part("token-state").textContent = secret ? "refused" : "needed for writes and controls";
  }
});
