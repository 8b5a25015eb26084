// The page of one resource: what the data says of it, and what links to it, in all graphs.

import { dataset, onDataset } from "../dataset.js";
import { find, html, part } from "../dom.js";
import { counted } from "../format.js";
import { labelOf } from "../labels.js";
import { linkTo, webLink } from "../links.js";
import { drawMap } from "../map/view.js";
import { firstPrefixes, withPrefixes, written } from "../prefixes.js";
import { showRows } from "../rows.js";
import { explain, lookUp } from "../server.js";
import { drawNeighbourhood } from "./picture.js";

const KEPT_ROWS = 2000;

/** @type {AbortController | undefined} */
let loading;
let shown = "";

/**
 * A query for everything that mentions an IRI.
 * @param {string} iri
 */
function about(iri) {
  const it = written(iri);
  const sides = [`{ ${it} ?property ?value }`, `{ ?subject ?property ${it} }`];
  if (dataset.vocabulary.some(({ name }) => name.value === iri)) {
    sides.push(`{ ?subject ${it} ?value }`);
  }
  const hasGraphs = dataset.graphs.length > 0;
  if (hasGraphs) sides.push(...sides.map((side) => `{ GRAPH ?graph ${side} }`));
  if (dataset.graphs.some(({ name }) => name.value === iri)) {
    sides.push(`{ GRAPH ${it} { ?subject ?property ?value } }`);
  }
  return withPrefixes(`SELECT ?subject ?property ?value${hasGraphs ? " ?graph" : ""} {
  ${sides.join("\n  UNION ")}
}
LIMIT 1000`);
}

/**
 * Some matches of a pattern that binds `?p` and `?other`, and the number of all.
 * @param {string} pattern
 * @param {AbortSignal} signal
 */
async function matches(pattern, signal) {
  const some = `SELECT * { ${pattern} } LIMIT ${KEPT_ROWS}`;
  const rows = await lookUp(`SELECT ?p ?other { { ${some} } } ORDER BY ?p ?other`, signal);
  if (rows.length < KEPT_ROWS) return { rows, total: rows.length };
  const [[count]] = await lookUp(`SELECT (COUNT(*) AS ?n) { ${pattern} }`, signal);
  return { rows, total: Number(count) };
}

/**
 * @param {string} id
 * @param {import("../rows.js").Rows} content
 */
function showSide(id, content) {
  showRows(part(id), part(`${id}-pager`), content);
  part(id).hidden = content.total === 0;
  part(`${id}-count`).textContent = counted(content.total, "triple");
}

/**
 * @param {string} iri
 * @param {AbortSignal} signal
 */
async function show(iri, signal) {
  // The address may come from anyone, and must not add to the queries.
  if (!/^[^ <>"{}|^`\\\p{Cc}]+$/u.test(iri)) throw new Error("this address names no IRI");
  const shapes = `PREFIX geo: <http://www.opengis.net/ont/geosparql#> SELECT DISTINCT ?shape {
    <${iri}> (geo:hasGeometry|geo:hasDefaultGeometry)/(geo:asWKT|geo:asGeoJSON) ?shape } LIMIT 100`;
  const [outgoing, incoming, geometries, label] = await Promise.all([
    matches(`<${iri}> ?p ?other`, signal),
    matches(`?other ?p <${iri}>`, signal),
    lookUp(shapes, signal),
    labelOf(iri),
    firstPrefixes,
  ]);
  if (signal.aborted) return;
  part("resource-name").textContent = label ?? written(iri);
  document.title = `${part("resource-name").textContent} · Hopgrid`;
  part("resource-iri").replaceChildren(html("code", {}, iri), webLink(iri) || "");
  shown = iri;
  showQueryLink();
  part("resource-body").hidden = part("neighbourhood-card").hidden = false;
  showSide("outgoing", { columns: ["property", "value"], ...outgoing });
  const rows = incoming.rows.map(([property, subject]) => [subject, property]);
  showSide("incoming", { columns: ["subject", "property"], ...incoming, rows });
  const drawn = drawNeighbourhood(part("neighbourhood"), iri, incoming.rows, outgoing.rows);
  part("neighbourhood-card").hidden = drawn === 0;
  drawMap(part("resource-map"), [...geometries, ...outgoing.rows.map((row) => row.slice(1))]);
  part("resource-name").focus({ preventScroll: true });
  scrollTo(0, 0);
}

function showQueryLink() {
  if (shown) find("#resource-query", HTMLAnchorElement).href = linkTo(about(shown));
}

/** @param {URLSearchParams} parameters */
export function openResource(parameters) {
  loading?.abort();
  const { signal } = (loading = new AbortController());
  explain(part("resource-error"));
  show(parameters.get("iri") ?? "", signal).catch((error) => {
    if (signal.aborted) return;
    part("resource-body").hidden = true;
    explain(part("resource-error"), error);
  });
}

onDataset(showQueryLink);
