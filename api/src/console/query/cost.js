// What a query cost: its hops beside those of a random placement, its plan, and its agents' map.
// A quick query is counted again whenever the layout has changed enough to matter.

import { find, html, part, table } from "../dom.js";
import { compact, counted, duration, whole } from "../format.js";
import { drawDensity } from "../layout/density.js";
import { shorten } from "../prefixes.js";
import { json } from "../server.js";
import { latest, onStatus } from "../status.js";
import { measure } from "./answer.js";

/** @typedef {import("./answer.js").Report} Report */

const QUICK_MS = 250;
/** Counting on every new layout would never end, as the layout follows the queries. */
const CHANGE_THAT_MATTERS = 0.03;

const recount = find("#recount", HTMLInputElement);
/** @type {{query: string, first: Report, ratio: number, isCounting: boolean} | undefined} */
let shown;
let projection = 0;

/**
 * @param {Report} report
 * @param {Report} first the same query's first run
 */
function showHops({ hops, random_hops: random, traversals }, first) {
  if (traversals === 0) {
    const text = "No hops: the agents only read literals, or stayed where they started.";
    part("hops").replaceChildren(html("p", { class: "muted" }, text));
    return;
  }
  const most = Math.max(hops, random, first.hops);
  /** @type {(label: string, value: number, kind: string) => HTMLElement[]} */
  const bar = (label, value, kind) => {
    const fill = html("i", { class: kind });
    fill.style.width = `${(100 * value) / most}%`;
    return [html("span", {}, label), html("div", {}, fill), html("b", {}, compact(value))];
  };
  const gain = Math.max(random / hops, hops / random).toFixed(1);
  const verdict = gain === "1.0" ? "about as many as at random"
    : `${gain}× ${hops < random ? "fewer" : "more"} than at random`;
  part("hops").replaceChildren(
    html("p", { class: "headline" }, html("strong", {}, whole(hops)),
      html("span", { class: gain !== "1.0" && hops < random ? "badge ok" : "badge" }, verdict)),
    html("div", { class: "bars" },
      ...bar("At random", random, "random"),
      ...(first.hops === hops ? [] : bar("First run", first.hops, "earlier")),
      ...bar("Now", hops, "now")),
    html("p", { class: "muted" },
      `${counted(traversals, "traversal")}, of ${(hops / traversals).toFixed(1)} hops on average`));
}

/**
 * @param {import("./answer.js").Step[]} steps
 * @param {number} depth
 * @returns {import("../dom.js").Child[][]}
 */
function planRows(steps, depth) {
  return steps.flatMap((step) => {
    const detail = step.detail.replace(/<([^\s<>]+)>/g, (all, iri) => shorten(iri) ?? all);
    const words = detail.split(" ").flatMap((word) => [" ", html("code", {}, word)]);
    const name = html("div", { class: depth > 0 && "nested" },
      html("b", {}, step.operator), ...words);
    name.style.marginLeft = `${Math.max(depth - 1, 0) * 10}px`;
    const expected = { title: `${whole(step.rows)}, of ${whole(step.estimated_rows)} expected` };
    const rows = html("span", expected, compact(step.rows));
    const hops = html("span", { title: counted(step.traversals, "traversal") }, compact(step.hops));
    const inside = (step.branches ?? []).flatMap((branch) => planRows(branch, depth + 1));
    return [[name, rows, hops, duration(step.elapsed_ms)], ...inside];
  });
}

/** @param {import("../layout/density.js").Density} density */
function showAgents(density) {
  const { maps } = density;
  if (projection >= maps.length) projection = 0;
  const hadFocus = part("agents-axes").contains(document.activeElement);
  const buttons = maps.map(({ axes }, number) => {
    const button = html("button", { "aria-pressed": String(number === projection) }, axes.join(""));
    button.onclick = () => {
      projection = number;
      showAgents(density);
    };
    return button;
  });
  part("agents-axes").replaceChildren(...buttons);
  part("agents-axes").hidden = maps.length < 2;
  if (hadFocus) buttons[projection].focus();
  drawDensity(part("agents"), density.side, maps[projection], "sampled traversals");
}

export function clearCost() {
  shown = undefined;
  part("hops").replaceChildren(html("p", { class: "muted" }, "No hops to show."));
  part("agents-card").hidden = part("plan-card").hidden = true;
}

/**
 * @param {string} query
 * @param {Report} report
 */
export async function showCost(query, report) {
  if (shown?.query !== query) recount.checked = report.elapsed_ms < QUICK_MS;
  const first = shown?.query === query ? shown.first : report;
  const mine = (shown = { query, first, ratio: latest?.ratio ?? 1, isCounting: false });
  showHops(report, first);
  const headings = ["Step", "#Rows", "#Hops", "#Time"];
  part("plan").replaceChildren(table(headings, planRows(report.plan ?? [], 0)));
  part("planning").textContent = `made in ${duration(report.planning_ms)}`;
  part("plan-card").hidden = false;
  const density = report.traversals > 0 &&
    await json(`layout/density?query=${report.id}`).catch(() => undefined);
  if (shown !== mine) return;
  part("agents-card").hidden = !density;
  if (density) showAgents(density);
}

onStatus(async ({ ratio }) => {
  const mine = shown;
  if (!mine || mine.isCounting || !recount.checked || part("query-view").hidden) return;
  if (Math.abs(ratio - mine.ratio) <= CHANGE_THAT_MATTERS * mine.ratio) return;
  mine.isCounting = true;
  try {
    const report = await measure(mine.query);
    if (shown === mine) await showCost(mine.query, report);
  } catch {
    [recount.checked, mine.isCounting] = [false, false];
  }
});
