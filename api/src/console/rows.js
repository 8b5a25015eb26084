// A table of terms that sorts and pages.

import { html, table } from "./dom.js";
import { whole } from "./format.js";
import { showTerm } from "./links.js";
import { parseTerm } from "./terms.js";

const PAGE = 50;
const NUMERIC = /XMLSchema#(decimal|double|float|\w*(integer|int|long|short|byte))$/i;
const MOMENT = /XMLSchema#(date|dateTime|dateTimeStamp|gYear|gYearMonth)$/;
const COLLATOR = new Intl.Collator(undefined, { numeric: true });

/**
 * @typedef {object} Rows
 * @property {string[]} columns
 * @property {string[][]} rows the first ones, with their terms still as text
 * @property {number} total
 */

/**
 * The milliseconds from 1970 to a date, which is in UTC unless it has a zone.
 * @param {string} text
 */
function timeOf(text) {
  const parts = /^(-?)(\d+)(-\d\d(?!:))?(-\d\d(?!:))?(T[\d:.]+)?(.+)?$/.exec(text) ?? [];
  const [, sign, year = "", month = "-01", day = "-01", time = "T00:00:00", zone = "Z"] = parts;
  return Date.parse([sign || "+", year.padStart(6, "0"), month, day, time, zone].join(""));
}

/**
 * Numbers and dates come first, by value, and empty cells last.
 * @param {string[][]} rows
 * @param {number} column
 * @param {number} direction 1 or -1
 */
function sorted(rows, column, direction) {
  const keyed = rows.map((row) => {
    const { kind, value, datatype } = parseTerm(row[column]);
    const isNumber = value && (kind === "bare" || NUMERIC.test(datatype ?? ""));
    const number = isNumber ? Number(value.replace("INF", "Infinity"))
      : MOMENT.test(datatype ?? "") ? timeOf(value) : NaN;
    return { row, value, number, rank: !row[column] ? 2 : Number(isNaN(number)) };
  });
  keyed.sort((a, b) => a.rank - b.rank
    || direction * (a.number - b.number || COLLATOR.compare(a.value, b.value)));
  return keyed.map(({ row }) => row);
}

/**
 * @param {HTMLElement} host where the table goes
 * @param {HTMLElement} pager it has a `span` for the place, and a button for each direction
 * @param {Rows} content
 * @param {Map<string, string>} [declared] a query's own prefixes
 */
export function showRows(host, pager, { columns, rows, total }, declared) {
  const [previous, next] = pager.querySelectorAll("button");
  const element = table(columns, []);
  const headings = [...element.querySelectorAll("th")];
  let order = rows;

  /** @param {number} first */
  function turnTo(first) {
    const page = order.slice(first, first + PAGE);
    element.tBodies[0].replaceChildren(...page.map((row) => html("tr", {},
      ...row.map((text) => html("td", {}, text && showTerm(parseTerm(text), declared))))));
    host.scrollTop = 0;
    const kept = `the first ${whole(rows.length)}${order === rows ? "" : ", sorted"}`;
    const all = rows.length < total ? `${kept}; there are ${whole(total)}` : whole(total);
    pager.children[0].textContent = `${whole(first + 1)}–${whole(first + page.length)} of ${all}`;
    const focused = document.activeElement;
    previous.disabled = first === 0;
    next.disabled = first + PAGE >= rows.length;
    // A disabled button would drop the keyboard's place.
    if (focused === next && next.disabled) previous.focus();
    if (focused === previous && previous.disabled) next.focus();
    previous.onclick = () => turnTo(first - PAGE);
    next.onclick = () => turnTo(first + PAGE);
  }

  headings.forEach((heading, column) => {
    const button = html("button", { type: "button", class: "sort" }, columns[column]);
    heading.replaceChildren(button);
    button.onclick = () => {
      const was = heading.getAttribute("aria-sort");
      const now = was === null ? "ascending" : was === "ascending" ? "descending" : null;
      for (const other of headings) other.removeAttribute("aria-sort");
      if (now) heading.setAttribute("aria-sort", now);
      order = now ? sorted(rows, column, now === "ascending" ? 1 : -1) : rows;
      turnTo(0);
    };
  });
  turnTo(0);
  host.replaceChildren(element);
  pager.hidden = rows.length <= PAGE;
}
