// A query's results: their table, their map and their downloads.

import { find, html, menu, part } from "../dom.js";
import { drawMap } from "../map/view.js";
import { showRows } from "../rows.js";
import { explain, post } from "../server.js";
import { declaredPrefixes } from "./tokens.js";

/** Each is a label, the server's name for the format, and the file's extension if that differs. */
const TABLE_FORMATS = [
  ["CSV", "csv"], ["CSV for spreadsheets", "spreadsheet", "csv"], ["TSV", "tsv"],
  ["JSON", "json"], ["XML", "xml"],
];
const GRAPH_FORMATS = [
  ["Turtle", "ttl"], ["N-Triples", "nt"], ["JSON-LD", "jsonld"], ["RDF/XML", "rdf"],
];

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
  part("results").hidden = part("pager").hidden = downloads.hidden = part("map-card").hidden = true;
}

/**
 * @param {string} query
 * @param {import("./answer.js").Answer} answer
 */
export function showResults(query, answer) {
  showRows(part("results"), part("pager"), answer, declaredPrefixes(query));
  part("results").hidden = downloads.hidden = false;
  drawMap(part("map-card"), answer.rows);
  const formats = answer.isGraph ? GRAPH_FORMATS : TABLE_FORMATS;
  menu(downloads, "Download", formats.map(([label, format, extension = format]) => ({
    label,
    pick: () => download(query, format, extension).catch((e) => explain(part("query-error"), e)),
  })));
}
