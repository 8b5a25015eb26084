// A resource amid its neighbours: before it those that link to it, and then those it links to.

import { svg } from "../dom.js";
import { labelOf } from "../labels.js";
import { pageOf } from "../links.js";
import { shorten } from "../prefixes.js";
import { parseTerm } from "../terms.js";

const [BOX, PITCH, CHARACTER] = [38, 46, 7];
/** In a narrower picture, the boxes stand in one column. */
const WIDE = 640;

/** @typedef {{property: string, iri: string}} Link */

/**
 * Some of the links to IRIs. Each property has a turn before any has another.
 * @param {string[][]} rows a property and a term each
 * @param {number} most
 * @returns {Link[]}
 */
function choose(rows, most) {
  /** @type {Map<string, number>} */
  const turns = new Map();
  const links = rows.flatMap((row) => {
    const [{ value: property }, { kind, value: iri }] = row.map(parseTerm);
    if (kind !== "iri") return [];
    turns.set(property, (turns.get(property) ?? 0) + 1);
    return [{ property, iri, turn: turns.get(property) ?? 0 }];
  });
  const chosen = links.sort((a, b) => a.turn - b.turn).slice(0, most);
  return chosen.sort((a, b) => a.property.localeCompare(b.property));
}

/** @param {string} iri */
const brief = (iri) => shorten(iri) ?? iri.replace(/^.*[/#](?=.)/, "…/");

/**
 * @param {string} iri
 * @param {string} caption
 * @param {number[]} place the left edge, the top and the width
 */
function box(iri, caption, [x, y, width]) {
  const room = Math.floor((width - 20) / CHARACTER);
  /** @param {string} text */
  const cut = (text) => (text.length > room ? `${text.slice(0, room - 1)}…` : text);
  const name = svg("text", { x: x + 10, y: y + (caption ? 30 : 24) }, cut(brief(iri)));
  labelOf(iri).then((label) => label && name.replaceChildren(cut(label)));
  return [
    svg("title", {}, iri),
    svg("rect", { x, y, width, height: BOX, rx: 8 }),
    svg("text", { x: x + 10, y: y + 14, class: "caption" }, cut(caption)),
    name,
  ];
}

/**
 * @param {HTMLElement} host
 * @param {string} iri
 * @param {string[][]} incoming
 * @param {string[][]} outgoing
 * @returns {number} the neighbours that are drawn
 */
export function drawNeighbourhood(host, iri, incoming, outgoing) {
  const width = host.clientWidth - 28;
  const isWide = width >= WIDE;
  const sides = [incoming, outgoing].map((rows) => choose(rows, isWide ? 10 : 5));
  const [before, after] = sides.map((links) => links.length);
  const lines = isWide ? Math.max(before, after, 1) : before + after + 1;
  const size = isWide ? Math.min(280, width / 4) : width - 72;
  const middle = isWide ? [(width - size) / 2, ((lines - 1) * PITCH) / 2] : [1, before * PITCH];
  const drawn = sides.flatMap((links, isOut) => links.flatMap((link, number) => {
    const line = isWide ? number + (lines - links.length) / 2 : number + isOut * (before + 1);
    const [x, y] = [isWide && !isOut ? 1 : width - size - 1, line * PITCH];
    const far = [isWide && !isOut ? x + size : x, y + BOX / 2];
    const near = isWide ? [middle[0] + isOut * size, middle[1] + BOX / 2]
      : [24, middle[1] + isOut * BOX];
    const [from, to] = isOut ? [near, far] : [far, near];
    const half = (from[0] + to[0]) / 2;
    const bend = isWide ? `C${half} ${from[1]} ${half} ${to[1]}` : `Q${near[0]} ${far[1]}`;
    const name = `${brief(link.property)} ${isOut ? "to" : "from"} ${brief(link.iri)}`;
    return [
      svg("path", { d: `M${from}${bend} ${to}`, "marker-end": "url(#arrow)" }),
      svg("a", { href: pageOf(link.iri), "aria-label": name },
        ...box(link.iri, brief(link.property), [x, y, size])),
    ];
  }));
  const arrow = svg("marker",
    { id: "arrow", refX: 7, refY: 3, markerWidth: 7, markerHeight: 6, orient: "auto" },
    svg("polygon", { points: "0 0 7 3 0 6" }));
  const own = svg("g", { class: "own" }, ...box(iri, "", [...middle, size]));
  const viewBox = `0 -2 ${width} ${lines * PITCH}`;
  host.replaceChildren(svg("svg", { class: "neighbourhood", viewBox }, arrow, ...drawn, own));
  return before + after;
}
