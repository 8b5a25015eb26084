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
 * Shades follow the square root of the value, or hubs would leave all else dark.
 * @param {Raster} raster
 * @param {number} most
 */
function paint({ width, height, values }, most) {
  const canvas = html("canvas", { width, height });
  const image = new ImageData(width, height);
  values.forEach((value, at) => {
    const row = height - 1 - Math.floor(at / width);
    const shade = Math.round(255 * Math.sqrt(Math.min(value / most, 1)));
    image.data.set(SHADES[shade], 4 * (row * width + (at % width)));
  });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/**
 * @param {string} unit
 * @param {number} most
 */
function key(unit, most) {
  const values = SHADES.map((_, shade) => shade ** 2);
  const marks = [0, most / 4, most].map((value) => html("span", {}, compact(value)));
  return html("div", { class: "key" },
    paint({ width: values.length, height: 1, values }, 255 ** 2),
    html("div", {}, ...marks), html("span", {}, unit));
}

/**
 * @param {Element} host
 * @param {Raster} raster
 * @param {{across: Axis, up: Axis, unit: string, most?: number}} labels
 */
export function drawHeat(host, raster, { across, up, unit, most }) {
  const brightest = most ?? raster.values.reduce((a, b) => Math.max(a, b), 1);
  const canvas = paint(raster, brightest);
  const description = `A map of ${unit}, from 0 to ${compact(brightest)}`;
  show(host, (width) => {
    const largest = parseFloat(getComputedStyle(host).getPropertyValue("--largest-map"));
    const side = Math.min(width - MARGIN.left - MARGIN.right, largest);
    const outer = side + MARGIN.left + MARGIN.right;
    const { plot } = frame(description, [outer, side + MARGIN.top + MARGIN.bottom], across, up);
    const figure = html("div", { class: "heat" }, plot, canvas, key(unit, brightest));
    for (const [name, pixels] of Object.entries({ side, left: MARGIN.left, top: MARGIN.top })) {
      figure.style.setProperty(`--${name}`, `${pixels}px`);
    }
    return [figure];
  });
}
