// A plain map of the geometries among some rows: their shapes on a grid of degrees, with no tiles.

import { html, svg } from "../dom.js";
import { counted } from "../format.js";
import { pageOf } from "../links.js";
import { written } from "../prefixes.js";
import { parseTerm } from "../terms.js";
import { strokesOf } from "./shapes.js";

const HEIGHT = 380;
const STEPS = [0.0001, 0.001, 0.005, 0.01, 0.05, 0.1, 0.5, 1, 2, 5, 10, 20, 30, 60, 90];
const KINDS = ["area", "line", "point"];
/** @type {Record<string, number[]>} how far each key moves the map, in pixels */
const MOVES = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

/** @typedef {import("./shapes.js").Stroke} Stroke */
/** @typedef {{strokes: Stroke[], others: import("../terms.js").Term[]}} Feature */

/**
 * @param {string[]} row
 * @returns {Feature[]}
 */
function features(row) {
  if (!row.some((text) => text.endsWith("Literal>"))) return [];
  const terms = row.filter(Boolean).map(parseTerm);
  const shapes = terms.map(strokesOf);
  const others = terms.filter((_, column) => shapes[column].length === 0);
  return shapes.filter((strokes) => strokes.length > 0).map((strokes) => ({ strokes, others }));
}

/**
 * The middle of all places, and the pixels to a degree at which they fit.
 * @param {Feature[]} all
 * @param {number} width
 */
function frame(all, width) {
  let [west, south, east, north] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const [x, y] of all.flatMap(({ strokes }) => strokes.flatMap(({ places }) => places))) {
    [west, east] = [Math.min(west, x), Math.max(east, x)];
    [south, north] = [Math.min(south, y), Math.max(north, y)];
  }
  const [x, y] = [(west + east) / 2, (south + north) / 2];
  // Away from the equator, a degree of longitude is the shorter.
  const squeeze = Math.max(0.3, Math.cos((y * Math.PI) / 180));
  const scale = 0.9 * Math.min(width / squeeze / (east - west), HEIGHT / (north - south));
  return { x, y, squeeze, scale: Number.isFinite(scale) ? scale : HEIGHT / 4 };
}

/**
 * @param {Feature} feature
 * @param {string} kind
 * @param {(place: number[]) => string} project
 */
function draw({ strokes, others }, kind, project) {
  const d = strokes.filter((stroke) => stroke.kind === kind).map(({ places }) => (kind === "point"
    ? places.map((place) => `M${project(place)}h0`).join("")
    : `M${places.map(project).join("L")}`));
  if (d.length === 0) return [];
  const names = others.map((term) => (term.kind === "iri" ? written(term.value) : term.value));
  const title = svg("title", {}, names.join("\n").slice(0, 400));
  const iri = others.find((term) => term.kind === "iri")?.value;
  const path = svg("path", { class: kind, d: d.join("") }, title);
  return [iri ? svg("a", { href: pageOf(iri), tabindex: -1 }, path) : path];
}

/**
 * The lines of whole degrees that cross one axis of the picture.
 * @param {number} middle in degrees
 * @param {number} scale pixels to a degree, negative if they run backwards
 * @param {number} length in pixels
 * @param {number} limit in degrees
 */
function ticks(middle, scale, length, limit) {
  const step = STEPS.find((one) => one * Math.abs(scale) > 70) ?? 90;
  const reach = length / 2 / Math.abs(scale);
  const first = Math.ceil(Math.max(middle - reach, -limit) / step);
  const count = Math.floor(Math.min(middle + reach, limit) / step) - first + 1;
  return Array.from({ length: Math.max(0, count) }, (_, number) => (first + number) * step)
    .map((at) => ({ at: length / 2 + (at - middle) * scale, text: `${Number(at.toFixed(4))}°` }));
}

/**
 * Fills a card with the map, or hides it if no row has a geometry.
 * @param {HTMLElement} card
 * @param {string[][]} rows
 */
export function drawMap(card, rows) {
  const all = rows.flatMap(features);
  card.hidden = all.length === 0;
  if (card.hidden) return;
  const width = card.clientWidth || 800;
  const { x, y, squeeze, scale } = frame(all, width);
  /** @param {number[]} place */
  const project = (place) =>
    `${((place[0] - x) * squeeze * scale).toFixed(3)} ${((y - place[1]) * scale).toFixed(3)}`;
  const [grid, shapes] = [svg("g", { class: "grid" }), svg("g")];
  for (const kind of KINDS) shapes.append(...all.flatMap((one) => draw(one, kind, project)));
  const label = "Map; the arrow keys move it, and plus and minus zoom";
  const attributes = { class: "world", viewBox: `0 0 ${width} ${HEIGHT}`, tabindex: 0 };
  const picture = svg("svg", { ...attributes, role: "img", "aria-label": label }, grid, shapes);
  let [left, top, zoom, dragged] = [0, 0, 1, 0];

  /** @type {(right: number, down: number, factor?: number) => void} */
  const move = (right, down, factor = 1) => {
    const by = Math.max(1 / 64, Math.min(1024, zoom * factor)) / zoom;
    [left, top, zoom] = [(left + right) * by, (top + down) * by, zoom * by];
    const origin = `${width / 2 + left} ${HEIGHT / 2 + top}`;
    shapes.setAttribute("transform", `translate(${origin}) scale(${zoom})`);
    const [across, up] = [scale * zoom * squeeze, scale * zoom];
    grid.replaceChildren(
      ...ticks(x - left / across, across, width, 180).flatMap(({ at, text }) =>
        [svg("path", { d: `M${at} 0v${HEIGHT}` }), svg("text", { x: at + 4, y: 14 }, text)]),
      ...ticks(y + top / up, -up, HEIGHT, 90).flatMap(({ at, text }) =>
        [svg("path", { d: `M0 ${at}h${width}` }), svg("text", { x: 4, y: at - 4 }, text)]));
  };
  picture.onpointerdown = () => (dragged = 0);
  picture.onpointermove = ({ buttons, movementX, movementY }) => {
    if (buttons !== 1) return;
    dragged += Math.hypot(movementX, movementY);
    move(movementX, movementY);
  };
  picture.ondragstart = (event) => event.preventDefault();
  picture.addEventListener("click", (event) => dragged > 4 && event.preventDefault());
  picture.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in MOVES) move(MOVES[event.key][0], MOVES[event.key][1]);
    else if (/^[-+=]$/.test(event.key)) move(0, 0, event.key === "-" ? 0.5 : 2);
    else return;
    event.preventDefault();
  };
  const buttons = [["−", "Zoom out"], ["+", "Zoom in"]].map(([sign, name], isIn) => {
    const button = html("button", { type: "button", class: "small", "aria-label": name }, sign);
    button.onclick = () => move(0, 0, isIn ? 2 : 0.5);
    return button;
  });
  move(0, 0);
  const literals = rows.flat().filter((text) => /(wkt|geoJSON)Literal>$/.test(text)).length;
  const note = literals > all.length ? `, and ${literals - all.length} that cannot be drawn` : "";
  const count = html("span", { class: "muted" }, counted(all.length, "shape"), note);
  const bar = [html("h2", {}, "Map"), count, html("span", { class: "gap" }), ...buttons];
  card.replaceChildren(html("div", { class: "bar" }, ...bar), picture);
}
