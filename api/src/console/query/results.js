// The paged table of results, and their downloads.

import { find, html, menu, part, table } from "../dom.js";
import { whole } from "../format.js";
import { showTerm } from "../links.js";
import { explain, post } from "../server.js";
import { parseTerm } from "../terms.js";
import { declaredPrefixes } from "./tokens.js";

const PAGE = 50;

/** Each is a label, the server's name for the format, and the file's extension if that differs. */
const TABLE_FORMATS = [
  ["CSV", "csv"], ["CSV for spreadsheets", "spreadsheet", "csv"], ["TSV", "tsv"],
  ["JSON", "json"], ["XML", "xml"],
];
const GRAPH_FORMATS = [
  ["Turtle", "ttl"], ["N-Triples", "nt"], ["JSON-LD", "jsonld"], ["RDF/XML", "rdf"],
];

const previous = find("#previous", HTMLButtonElement);
const next = find("#next", HTMLButtonElement);
const downloads = find("#download", HTMLSelectElement);

/**
 * @param {string} query
 * @param {string} format
 * @param {string} extension
 */
async function download(query, format, extension) {
  const href = URL.createObjectURL(await (await post("query", { query, format })).blob());
  html("a", { href, download: `results.${extension}` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

export function clearResults() {
  part("results").hidden = part("pager").hidden = downloads.hidden = true;
}

/**
 * @param {string} query
 * @param {import("./answer.js").Answer} answer
 */
export function showResults(query, { columns, rows, total, isGraph }) {
  const declared = declaredPrefixes(query);
  /** @param {number} first */
  function turnTo(first) {
    const page = rows.slice(first, first + PAGE);
    const cells = page.map((row) => row.map((text) => text && showTerm(parseTerm(text), declared)));
    part("results").replaceChildren(table(columns, cells));
    part("results").scrollTop = 0;
    const kept = rows.length < total ? `the first ${whole(rows.length)}; download them all` : "";
    part("page").textContent =
      `${whole(first + 1)}–${whole(first + page.length)} of ${kept || whole(total)}`;
    previous.disabled = first === 0;
    next.disabled = first + PAGE >= rows.length;
    previous.onclick = () => turnTo(first - PAGE);
    next.onclick = () => turnTo(first + PAGE);
  }
  turnTo(0);
  part("results").hidden = downloads.hidden = false;
  part("pager").hidden = rows.length <= PAGE;
  const formats = isGraph ? GRAPH_FORMATS : TABLE_FORMATS;
  menu(downloads, "Download", formats.map(([label, format, extension = format]) => ({
    label,
    pick: () => download(query, format, extension).catch((e) => explain(part("query-error"), e)),
  })));
}
