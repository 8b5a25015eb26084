// The Layout view: the optimizer's controls, its figures of merit, and plots that follow it live.

import { html, part } from "../dom.js";
import { compact, whole } from "../format.js";
import { call, explain, json, poll } from "../server.js";
import { isWorking, latest, onStatus, refreshStatus } from "../status.js";
import { drawDensity } from "./density.js";
import { drawCost, drawDegrees, drawLengths, drawLongest } from "./figures.js";

/** @typedef {import("../status.js").Status} Status */

/** Above this many nodes a layout takes long enough to make that a restart is asked about. */
const COSTLY_NODES = 200_000;
const DENSITY_NOTES = ["along the line", "seen from above", "seen along each of the three axes"];

const [view, notice] = [part("layout-view"), part("layout-error")];
const dimensionButtons = part("dimensions").querySelectorAll("button");
/** The state of the layout that the figures show. */
let drawn = "";

/** @param {Status} status */
function showStatus(status) {
  const { dimensions, side, nodes, relays, links, cost, ratio } = status;
  const tiles = [
    ["Ratio", links ? ratio.toFixed(3) : "–", "cost over that of random"],
    ["Cost", compact(cost), `hops; ${compact(status.random_cost)} at random`],
    ["Median link", whole(status.median_link), `hops; mean ${(cost / (links || 1)).toFixed(1)}`],
    ["Nodes", whole(nodes), `and ${whole(relays)} relays`],
    ["Links", whole(links), `${((2 * links) / (nodes || 1)).toFixed(1)} at each node`],
    ["Grid", whole(side) + ["", "²", "³"][dimensions - 1], `${compact(side ** dimensions)} cells`],
  ];
  part("layout-tiles").replaceChildren(...tiles.map(([name, value, note]) =>
    html("div", { class: "card" },
      html("dt", {}, name), html("dd", {}, value), html("dd", { class: "muted" }, note))));
  part("pause").textContent = status.phase === "paused" ? "Resume" : "Pause";
  for (const button of dimensionButtons) {
    button.setAttribute("aria-pressed", String(Number(button.value) === dimensions));
  }
}

/** @param {import("./density.js").Density} density */
function showDensity({ side, maps }) {
  const host = part("density");
  const dimensions = maps.length > 1 ? 3 : maps[0].axes.length;
  part("figures").dataset.dimensions = String(dimensions);
  part("density-note").textContent = DENSITY_NOTES[dimensions - 1];
  if (host.children.length !== maps.length) host.replaceChildren(...maps.map(() => html("div")));
  maps.forEach((map, number) => drawDensity(host.children[number], side, map, "links"));
}

const refreshFigures = poll(500, async () => {
  if (view.hidden || !latest) return;
  const { version, phase, links, dimensions } = latest;
  const state = `${version} ${phase} ${links} ${dimensions}`;
  part("figures").hidden = links === 0;
  if (links === 0) return;
  /** @type {[string, (host: Element, data: any) => void, string][]} */
  const figures = state === drawn && !isWorking(latest) ? [] : [["history", drawCost, "cost"]];
  if (state !== drawn) {
    figures.push(["density", (_, density) => showDensity(density), "density"]);
    figures.push(["lengths", drawLengths, "lengths"], ["degrees", drawDegrees, "degrees"]);
    if (dimensions === 1) figures.push(["longest", drawLongest, "longest"]);
  }
  // A failure leaves the old figures, and the next round tries again.
  const data = await Promise.all(figures.map(([route]) => json(`layout/${route}`))).catch(() => {});
  if (!data) return;
  figures.forEach(([, draw, id], number) => draw(part(id), data[number]));
  drawn = state;
});

/** @param {string} action */
async function control(action) {
  const error = await call(`layout/${action}`, { method: "POST" }).then(() => {}, (why) => why);
  explain(notice, error);
  refreshStatus();
}

/** @param {string} parameters */
function restart(parameters) {
  const nodes = latest?.nodes ?? 0;
  if (nodes > COSTLY_NODES && !confirm(`Lay out all ${whole(nodes)} nodes again?`)) return;
  control(`restart?${parameters}`);
}

export function openLayout() {
  explain(notice);
  if (latest) showStatus(latest);
  refreshFigures();
}

onStatus((status) => {
  if (!view.hidden) showStatus(status);
  if (!drawn) refreshFigures();
});
part("pause").onclick = () => control(latest?.phase === "paused" ? "resume" : "pause");
part("restart").onclick = () => restart("from=random");
for (const button of dimensionButtons) {
  button.onclick = () => {
    if (Number(button.value) !== latest?.dimensions) restart(`dimensions=${button.value}`);
  };
}
