// Heat maps: a canvas with one pixel for each value, stretched between axes, and a colour key.

import { html } from "../dom.js";
import { compact } from "../format.js";
import { MARGIN, frame, show } from "./frame.js";

/** @typedef {{width: number, height: number, values: number[]}} Raster its first row is lowest */
/** @typedef {import("./frame.js").Axis} Axis */

/** From night to white heat. Lightness only rises, so it reads without colour vision too. */
const STOPS = [
  [13, 14, 36], [48, 30, 110], [121, 44, 150], [200, 62, 120], [246, 122, 70], [252, 196, 84],
  [255, 250, 214],
];
const SHADES = Array.from({ length: 256 }, (_, shade) => {
  const at = (shade / 256) * (STOPS.length - 1);
  const [low, high] = STOPS.slice(Math.floor(at));
  return [...low.map((value, channel) => value + (high[channel] - value) * (at % 1)), 255];
});

/**
 * The power that gives the median value a dusky shade. No fixed one serves both an even map and one
 * whose hubs outshine all else.
 * @param {number[]} values
 * @param {number} most
 */
function powerFor(values, most) {
  const lit = Float64Array.from(values.filter((value) => value > 0)).sort();
  const median = (lit[lit.length >> 1] ?? 0) / most;
  return median > 0 && median < 1 ? Math.min(Math.log(0.4) / Math.log(median), 1.5) : 1;
}

/**
 * @param {Raster} raster
 * @param {number} most the value of the brightest shade
 * @param {number} power
 */
function paint({ width, height, values }, most, power) {
  const canvas = html("canvas", { width, height });
  const image = new ImageData(width, height);
  values.forEach((value, at) => {
    const row = height - 1 - Math.floor(at / width);
    const shade = Math.round(255 * Math.min(value / most, 1) ** power);
    image.data.set(SHADES[shade], 4 * (row * width + (at % width)));
  });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/**
 * @param {string} unit
 * @param {number} most
 * @param {number} power
 */
function key(unit, most, power) {
  const values = SHADES.map((_, shade) => shade);
  const marks = [0, 0.5, 1].map((shade) => html("span", {}, compact(most * shade ** (1 / power))));
  return html("div", { class: "key" },
    paint({ width: values.length, height: 1, values }, 255, 1),
    html("div", {}, ...marks), html("span", {}, unit));
}

/**
 * @param {Element} host
 * @param {Raster} raster
 * @param {{across: Axis, up: Axis, unit: string, most?: number}} labels with `most` the colour
 *   scale is fixed, and otherwise it fits the values
 */
export function drawHeat(host, raster, { across, up, unit, most }) {
  const brightest = most ?? raster.values.reduce((a, b) => Math.max(a, b), 1);
  const power = most ? 0.5 : powerFor(raster.values, brightest);
  const canvas = paint(raster, brightest, power);
  const description = `A map of ${unit}, from 0 to ${compact(brightest)}`;
  show(host, (width) => {
    const largest = parseFloat(getComputedStyle(host).getPropertyValue("--largest-map"));
    const side = Math.min(width - MARGIN.left - MARGIN.right, largest);
    const outer = side + MARGIN.left + MARGIN.right;
    const { plot } = frame(description, [outer, side + MARGIN.top + MARGIN.bottom], across, up);
    const figure = html("div", { class: "heat" }, plot, canvas, key(unit, brightest, power));
    for (const [name, pixels] of Object.entries({ side, left: MARGIN.left, top: MARGIN.top })) {
      figure.style.setProperty(`--${name}`, `${pixels}px`);
    }
    return [figure];
  });
}
