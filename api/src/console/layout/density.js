// Link-density maps, of the whole graph or of one query's traversals.

import { svg } from "../dom.js";
import { frame, legend, show } from "../plot/frame.js";
import { drawHeat } from "../plot/heat.js";

/** @typedef {import("../plot/heat.js").Raster & {axes: string[]}} Projection */
/** @typedef {{side: number, maps: Projection[]}} Density */

/**
 * @param {Element} host
 * @param {number} side of the grid
 * @param {Projection} map
 * @param {string} unit
 */
export function drawDensity(host, side, map, unit) {
  const [across, up] = map.axes.map((axis) =>
    ({ label: `${axis}, in cells`, to: side, isWhole: true }));
  if (up) return drawHeat(host, map, { across, up, unit: `${unit} passing through` });
  // A line of cells has no second axis to spread colours over, so its density is a curve.
  const crossings = { label: unit, to: Math.max(1, ...map.values) * 1.05, isWhole: true };
  return show(host, (width) => {
    const { plot, x, y } = frame(`The ${unit} crossing each cell`, [width, 190], across, crossings);
    const steps = map.values.map((value, at) => `V${y(value)}H${x(((at + 1) * side) / map.width)}`);
    plot.append(svg("path", { class: "area now", d: `M${x(0)} ${y(0)}${steps.join("")}V${y(0)}` }));
    return [plot, legend([[`${unit} that cross the position`, "now"]])];
  });
}
