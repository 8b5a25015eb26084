// What the store holds, from the service description: the server knows it without a scan, and
// asking for it does not sway a layout that follows the queries.

import { part } from "./dom.js";
import { learnPrefixes } from "./prefixes.js";
import { call } from "./server.js";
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
 */

/** @type {Dataset} */
export let dataset = { triples: 0, defaultTriples: 0, graphs: [], predicates: [] };

/** @type {(() => void)[]} */
const listeners = [];
let [described, askedAt, links] = ["", -Infinity, -1];

/** @param {() => void} listener */
export const onDataset = (listener) => listeners.push(listener);

/**
 * @param {string} text N-Triples
 * @returns {Dataset}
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

/** A failure leaves the old description in place: the status line already tells of it. */
export async function refreshDataset() {
  askedAt = performance.now();
  const request = call("sparql", { headers: { Accept: "application/n-triples" } });
  const text = await request.then((response) => response.text()).catch(() => described);
  if (text === described) return;
  described = text;
  dataset = parse(text);
  learnPrefixes(dataset.predicates.map(({ name }) => name.value));
  part("empty").hidden = dataset.triples > 0;
  for (const listener of listeners) listener();
}

onStatus((status) => {
  const patience = described && status.links === links ? 10_000 : 1000;
  if (performance.now() - askedAt < patience) return;
  links = status.links;
  refreshDataset();
});
