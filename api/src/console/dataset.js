// What the store holds, from the service description: the server knows it without a scan, and
// asking for it does not sway a layout that follows the queries.

import { part } from "./dom.js";
import { firstPrefixes, learnPrefixes, refreshPrefixes } from "./prefixes.js";
import { call, lookUp } from "./server.js";
import { onStatus } from "./status.js";
import { parseTerm, splitTriple } from "./terms.js";

const VOID = "http://rdfs.org/ns/void#";
const SERVICE = "http://www.w3.org/ns/sparql-service-description#";

/** @typedef {{name: import("./terms.js").Term, triples: number}} Share */
/**
 * @typedef {object} Dataset
 * @property {number} triples in all graphs
 * @property {number} defaultTriples
 * @property {Share[]} graphs the named ones
 * @property {Share[]} predicates those of the default graph, the commonest first
 * @property {Share[]} vocabulary the predicates of all graphs, likewise
 */

/** @type {Dataset} */
export let dataset = { triples: 0, defaultTriples: 0, graphs: [], predicates: [], vocabulary: [] };

/** @type {(() => void)[]} */
const listeners = [];
let [described, askedAt, links] = ["", -Infinity, -1];

export const isDemo = () =>
  dataset.predicates.some(({ name }) => name.value === "http://example.org/demo/schema#notice");

/** @param {() => void} listener */
export const onDataset = (listener) => listeners.push(listener);

/**
 * @param {string} text N-Triples
 * @returns {Omit<Dataset, "vocabulary">}
 */
function parse(text) {
  const triples = text.split("\n").map(splitTriple);
  const objects = new Map(triples.map(([s, p, o]) => [`${s} ${p}`, o]));
  /** @type {(subject: string, predicate: string) => string} */
  const object = (subject, predicate) => objects.get(`${subject} <${predicate}>`) ?? "";
  /** @param {string} predicate */
  const all = (predicate) => triples.filter(([, p]) => p === `<${predicate}>`).map(([, , o]) => o);
  /** @param {string} subject */
  const size = (subject) => Number(parseTerm(object(subject, `${VOID}triples`)).value);
  const [root] = all(`${SERVICE}defaultDataset`);
  return {
    triples: size(root),
    defaultTriples: size(object(root, `${SERVICE}defaultGraph`)),
    graphs: all(`${SERVICE}namedGraph`).map((named) => ({
      name: parseTerm(object(named, `${SERVICE}name`)),
      triples: size(object(named, `${SERVICE}graph`)),
    })),
    predicates: all(`${VOID}propertyPartition`)
      .map((share) => ({ name: parseTerm(object(share, `${VOID}property`)), triples: size(share) }))
      .sort((a, b) => b.triples - a.triples),
  };
}

/**
 * Counts the matches of a pattern for each value of its `?name`, the commonest first. It asks again
 * only when the dataset is small, or its size has changed by a hundredth.
 * @param {string} pattern
 */
export function tally(pattern) {
  const query = `SELECT ?name (COUNT(*) AS ?n) { ${pattern} }
    GROUP BY ?name ORDER BY DESC(?n) ?name LIMIT 1000`;
  let last = { triples: 0, shares: Promise.resolve(/** @type {Share[]} */ ([])) };
  return (/** @type {number} */ triples) => {
    if (triples < 100_000 || Math.abs(triples - last.triples) > triples / 100) {
      const shares = lookUp(query).then((rows) =>
        rows.map(([name, count]) => ({ name: parseTerm(name), triples: Number(count) })));
      last = { triples, shares };
    }
    return last.shares;
  };
}

const allPredicates = tally("?s ?name ?o");

/** A failure leaves the old description in place: the status line already tells of it. */
export async function refreshDataset() {
  askedAt = performance.now();
  const request = call("sparql", { headers: { Accept: "application/n-triples" } });
  const text = await request.then((response) => response.text()).catch(() => described);
  await firstPrefixes;
  const hasNewPrefixes = await refreshPrefixes();
  if (!text || (text === described && !hasNewPrefixes)) return;
  described = text;
  const parsed = parse(text);
  const vocabulary = parsed.graphs.length === 0 ? parsed.predicates
    : await allPredicates(parsed.triples).catch(() => parsed.predicates);
  if (described !== text) return;
  dataset = { ...parsed, vocabulary };
  learnPrefixes(vocabulary.map(({ name }) => name.value));
  part("empty").hidden = dataset.triples > 0;
  for (const listener of listeners) listener();
}

onStatus((status) => {
  const patience = described && status.links === links ? 10_000 : 1000;
  if (performance.now() - askedAt < patience) return;
  links = status.links;
  refreshDataset();
});
