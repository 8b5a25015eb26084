// The papers' figures: cost over time, link lengths, degrees, and each node's longest link.

import { svg } from "../dom.js";
import { whole } from "../format.js";
import { frame, legend, show } from "../plot/frame.js";
import { drawHeat } from "../plot/heat.js";

/** @typedef {{seconds: number, phase: string, ratio: number}} Point */
/** @typedef {{from: number, to: number, count: number}} Bin its ends are both inside it */
/** @typedef {{before: Bin[], after: Bin[]}} Histograms */
/** @typedef {import("../plot/frame.js").Scale} Scale */

const HEIGHT = 190;

/**
 * @param {Element} host
 * @param {{points: Point[]}} history
 */
export function drawCost(host, { points }) {
  const last = points[points.length - 1] ?? { seconds: 0, ratio: 1 };
  const [unit, seconds] = last.seconds > 7200 ? ["hours", 3600]
    : last.seconds > 300 ? ["minutes", 60] : ["seconds", 1];
  const across = { label: unit, to: Math.max(last.seconds, 1) / seconds };
  const up = { label: "ratio to random", to: Math.max(1, ...points.map(({ ratio }) => ratio)) };
  const phases = [...new Set(points.slice(1).map(({ phase }) => phase))];
  show(host, (width) => {
    const description = `The ratio over time, now ${last.ratio.toFixed(3)}`;
    const { plot, x, y } = frame(description, [width, HEIGHT], across, up);
    /** @param {{seconds: number, ratio: number}} point */
    const place = (point) => `${x(point.seconds / seconds)} ${y(point.ratio)}`;
    for (const phase of phases) {
      const pieces = points.flatMap((point, at) =>
        (at > 0 && point.phase === phase ? [[points[at - 1], point]] : []));
      const line = pieces.map(([a, b]) => `M${place(a)}L${place(b)}`);
      const under = pieces.map(([a], at) => `${line[at]}V${y(0)}H${x(a.seconds / seconds)}Z`);
      plot.append(
        svg("path", { class: `wash phase-${phase}`, d: under.join("") }),
        svg("path", { class: `line phase-${phase}`, d: line.join("") }));
    }
    const end = { cx: x(last.seconds / seconds), cy: y(last.ratio) };
    plot.append(svg("circle", { class: "dot", r: 3, ...end }));
    return [plot, legend(phases.map((phase) => [phase, `phase-${phase}`]))];
  });
}

/**
 * The outline of a histogram.
 * @param {Bin[]} bins
 * @param {Scale} x
 * @param {Scale} y
 */
function outline(bins, x, y) {
  return bins.map((bin, at) => {
    const isJoined = bins[at - 1]?.to + 1 === bin.from;
    const opening = isJoined ? "" : `M${x(bin.from)} ${y(0)}`;
    const closing = bins[at + 1]?.from === bin.to + 1 ? "" : `V${y(0)}`;
    return `${opening}V${y(bin.count)}H${x(bin.to + 1)}${closing}`;
  }).join("");
}

/**
 * @param {Element} host
 * @param {Histograms} lengths
 */
export function drawLengths(host, { before, after }) {
  const bins = [...before, ...after].filter(({ count }) => count > 0);
  const across = { label: "length, in hops", to: Math.max(1, ...bins.map(({ to }) => to)) + 1 };
  const most = Math.max(10, ...bins.map(({ count }) => count));
  const up = { label: "links in the bin", from: 0.6, to: most * 1.6, isLog: true };
  show(host, (width) => {
    const description = "Histograms of link length, at random and now";
    const { plot, x, y } = frame(description, [width, HEIGHT], { ...across, isWhole: true }, up);
    plot.append(
      svg("path", { class: "area random", d: outline(before, x, y) }),
      svg("path", { class: "area now", d: outline(after, x, y) }));
    return [plot, legend([["before, at random", "random"], ["now", "now"]])];
  });
}

/**
 * @param {Element} host
 * @param {Histograms & {threshold: number}} degrees
 */
export function drawDegrees(host, { before, after, threshold }) {
  const bins = [...before, ...after];
  const widest = Math.max(10, threshold, ...bins.map(({ to }) => to));
  const across = { label: "degree, in links", to: widest * 1.3, isLog: true };
  const most = Math.max(10, ...bins.map(({ count }) => count));
  const up = { label: "nodes in the bin", from: 0.6, to: most * 1.6, isLog: true };
  show(host, (width) => {
    const description = "The distribution of degrees, before and after Decomposition";
    const { plot, x, y, top, bottom } = frame(description, [width, HEIGHT], across, up);
    /** @type {(bins: Bin[], look: string, r: number) => Element[]} */
    const dots = (series, look, r) => series.filter(({ count, to }) => count > 0 && to > 0)
      .map(({ from, to, count }) => svg("circle",
        { class: look, cx: x(Math.sqrt(from * to)), cy: y(count), r },
        svg("title", {}, `${whole(count)} of degree ${from}${to > from ? ` to ${to}` : ""}`)));
    plot.append(...dots(before, "ring random", 4), ...dots(after, "dot now", 2.5));
    /** @type {[string, string][]} */
    const entries = [["in the data", "random"], ["as laid out", "now"]];
    if (threshold > 0) {
      plot.append(svg("path", { class: "line limit", d: `M${x(threshold)} ${top}V${bottom}` }));
      entries.push([`threshold ${whole(threshold)}`, "limit"]);
    }
    return [plot, legend(entries)];
  });
}

/**
 * As in the N-body paper, the brightest shade stands for half of the line.
 * @param {Element} host
 * @param {import("../plot/heat.js").Raster & {side: number}} picture
 */
export function drawLongest(host, picture) {
  drawHeat(host, picture, {
    across: { label: "cells along the row", to: picture.side / picture.height, isWhole: true },
    up: { label: "the row's first cell", to: picture.side, isWhole: true },
    unit: "a node's longest link, in hops",
    most: picture.side / 2,
  });
}
