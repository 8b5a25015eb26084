// Follows `/layout` for the whole page: the figure in the masthead, and whoever else listens.

import { html, part } from "./dom.js";
import { Refusal, explain, json, poll } from "./server.js";

/**
 * @typedef {object} Status
 * @property {number} dimensions
 * @property {number} side
 * @property {number} nodes
 * @property {number} relays
 * @property {number} links
 * @property {number} cost
 * @property {number} random_cost
 * @property {number} ratio
 * @property {number} median_link
 * @property {number} progress
 * @property {number} version
 * @property {string} phase a method's name, `paused` or `idle`
 */

/** @type {((status: Status) => void)[]} */
const listeners = [];

/** @type {Status | undefined} */
export let latest;

/** @param {(status: Status) => void} listener */
export const onStatus = (listener) => listeners.push(listener);

/** @param {Status} status */
export const isWorking = ({ phase }) => phase !== "idle" && phase !== "paused";

/** @param {Status} status */
function show(status) {
  const pill = part("status");
  pill.dataset.state = isWorking(status) ? "working" : status.phase;
  const state = { idle: "Converged", paused: "Paused" }[status.phase];
  const work = `Optimizing: ${status.phase}, ${Math.floor(100 * status.progress)}%`;
  pill.replaceChildren(status.links ? state ?? work : "No links yet");
  if (status.links) pill.append(html("b", {}, `ratio ${status.ratio.toFixed(3)}`));
}

export const refreshStatus = poll(500, async () => {
  /** @type {Status} */
  let status;
  try {
    status = await json("layout");
  } catch (error) {
    const isDown = error instanceof Refusal && error.status === 0;
    part("status").dataset.state = "down";
    part("status").textContent = isDown ? "Offline" : "Unavailable";
    explain(part("trouble"), error);
    return;
  }
  latest = status;
  explain(part("trouble"));
  show(status);
  for (const listener of listeners) listener(status);
});
