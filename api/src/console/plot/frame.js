// What all figures share: scales, labelled axes, legends, and drawing again at a new width.

import { html, svg } from "../dom.js";
import { compact } from "../format.js";

/**
 * @typedef {{label: string, from?: number, to: number, isLog?: boolean, isWhole?: boolean}} Axis
 */
/** @typedef {(value: number) => number} Scale */

export const MARGIN = { left: 52, right: 12, top: 8, bottom: 38 };

/** @type {WeakMap<Element, {width: number, draw: (width: number) => Element[]}>} */
const figures = new WeakMap();
const sizes = new ResizeObserver((entries) => requestAnimationFrame(() => {
  for (const { target } of entries) {
    const figure = figures.get(target);
    if (figure && figure.width !== innerWidthOf(target)) show(target, figure.draw);
  }
}));

/** @param {Element} element */
function innerWidthOf(element) {
  const { paddingLeft, paddingRight } = getComputedStyle(element);
  return element.clientWidth - parseFloat(paddingLeft) - parseFloat(paddingRight);
}

/**
 * Fills `host` with a figure, now and whenever its width changes.
 * @param {Element} host
 * @param {(width: number) => Element[]} draw
 */
export function show(host, draw) {
  const width = innerWidthOf(host);
  if (!figures.has(host)) sizes.observe(host);
  figures.set(host, { width, draw });
  if (width > MARGIN.left + MARGIN.right) host.replaceChildren(...draw(width));
}

/**
 * @param {Axis} axis
 * @param {number} start the pixel of its lowest value
 * @param {number} end
 * @returns {Scale}
 */
function scale({ isLog, from = isLog ? 1 : 0, to }, start, end) {
  /** @type {Scale} */
  const bend = (value) => (isLog ? Math.log(Math.max(value, from)) : value);
  const span = bend(to) - bend(from) || 1;
  return (value) => start + ((bend(value) - bend(from)) / span) * (end - start);
}

/**
 * Round values along an axis, about `most` at most.
 * @param {Axis} axis
 * @param {number} most
 */
function ticks({ isLog, isWhole, from = isLog ? 1 : 0, to }, most) {
  const values = [];
  if (isLog) {
    const factor = 10 ** Math.max(1, Math.ceil(Math.log10(to / from) / most));
    for (let value = 10 ** Math.ceil(Math.log10(from)); value <= to; value *= factor) {
      values.push(value);
    }
    return values;
  }
  const least = Math.max((to - from) / most || 1, isWhole ? 1 : 0);
  const unit = 10 ** Math.floor(Math.log10(least));
  const step = unit * ([1, 2, 5].find((factor) => factor * unit >= least) ?? 10);
  for (let n = Math.ceil(from / step); n * step <= to * (1 + 1e-9); n++) values.push(n * step);
  return values;
}

/**
 * An empty plot with its axes.
 * @param {string} description for those who cannot see it
 * @param {[width: number, height: number]} size
 * @param {Axis} across
 * @param {Axis} up
 */
export function frame(description, [width, height], across, up) {
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const [top, bottom] = [MARGIN.top, height - MARGIN.bottom];
  const [x, y] = [scale(across, left, right), scale(up, bottom, top)];
  const plot = svg("svg", { class: "plot", width, height, role: "img", "aria-label": description });
  for (const value of ticks(up, Math.max(2, (bottom - top) / 32))) {
    plot.append(
      svg("line", { class: "rule", x1: left - 4, x2: right, y1: y(value), y2: y(value) }),
      svg("text", { x: left - 7, y: y(value) + 4, "text-anchor": "end" }, compact(value)));
  }
  for (const value of ticks(across, Math.max(2, (right - left) / 48))) {
    plot.append(
      svg("line", { class: "axis", x1: x(value), x2: x(value), y1: bottom, y2: bottom + 4 }),
      svg("text", { x: x(value), y: bottom + 17, "text-anchor": "middle" }, compact(value)));
  }
  const upright = `translate(11 ${(top + bottom) / 2}) rotate(-90)`;
  plot.append(
    svg("line", { class: "axis", x1: left, x2: right, y1: bottom, y2: bottom }),
    svg("text", { class: "label", x: (left + right) / 2, y: height - 4 }, across.label),
    svg("text", { class: "label", transform: upright }, up.label));
  return { plot, x, y, top, bottom };
}

/** @param {[label: string, series: string][]} entries each with the class that colours it */
export const legend = (entries) => html("ul", { class: "legend" }, ...entries.map(
  ([label, series]) => html("li", {}, html("i", { class: series }), label)));
