// Example queries that have answers in the loaded data.

import { dataset, isDemo } from "../dataset.js";
import { withPrefixes, written } from "../prefixes.js";
import { post } from "../server.js";

/** @typedef {[label: string, query: string]} Example */

/**
 * After the first come the four query shapes that the papers measure.
 * @type {Example[]}
 */
const DEMO = [
  ["Films, their directors and their home towns", `SELECT ?title ?rating ?director ?town {
  ?film rdfs:label ?title ; s:rating ?rating ; s:director ?director .
  ?director s:birthPlace/rdfs:label ?town .
}
ORDER BY DESC(?rating) ?title`],
  ["Paper's shape 1: all about a class", `SELECT ?province ?property ?value {
  ?province a s:Province .
  ?province ?property ?value .
}`],
  ["Paper's shape 2: two constants", `SELECT ?museum {
  ?museum s:locatedIn demo:city0 .
  ?museum s:movement demo:movement0 .
}`],
  ["Paper's shape 3: an unconstrained chain", `SELECT ?artist ?artwork ?museum ?director {
  ?artwork s:artist ?artist .
  ?artwork s:museum ?museum .
  ?museum s:director ?director .
}`],
  ["Paper's shape 4: two degrees of separation", `SELECT ?film1 ?actor1 ?film2 ?actor2 {
  ?film1 s:starring demo:actor0 .
  ?film1 s:starring ?actor1 .
  ?film2 s:starring ?actor1 .
  ?film2 s:starring ?actor2 .
}`],
  ["Genres by rating", `SELECT ?genre (COUNT(*) AS ?films) (ROUND(AVG(?r) * 100) / 100 AS ?rating) {
  ?film s:genre/rdfs:label ?genre ;
        s:rating ?r .
}
GROUP BY ?genre
ORDER BY DESC(?rating)`],
  ["A path: the museums of a country", `SELECT ?museum ?name {
  ?museum s:locatedIn+ demo:country0 ;
          a s:Museum ;
          rdfs:label ?name .
}`],
];

/**
 * @param {string} predicate
 * @returns {Example[]}
 */
const about = (predicate) => [
  [`Everything with ${predicate}`, `SELECT ?subject ?value {
  ?subject ${predicate} ?value .
}
LIMIT 10000`],
  [`The commonest values of ${predicate}`, `SELECT ?value (COUNT(*) AS ?subjects) {
  ?subject ${predicate} ?value .
}
GROUP BY ?value
ORDER BY DESC(?subjects)
LIMIT 100`],
];

/** @type {Map<string, boolean>} whether each predicate's first value is a node */
const isLink = new Map();

/**
 * Puts the predicates that join nodes first: only those give a query any hops to show.
 * @param {string[]} predicates
 */
async function linksFirst(predicates) {
  const unknown = predicates.filter((name) => !isLink.has(name));
  if (unknown.length > 0) {
    const probes = unknown.map((name, n) => `{ SELECT (${n} AS ?n) ?o { ?s ${name} ?o } LIMIT 1 }`);
    const query = withPrefixes(`SELECT ?n ?o { ${probes.join(" UNION ")} }`);
    const answer = post("query", { query, format: "json" }).then((response) => response.json());
    for (const { n, o } of await answer.then(({ results }) => results.bindings, () => [])) {
      isLink.set(unknown[n.value], o.type !== "literal");
    }
  }
  return predicates.sort((a, b) => Number(!isLink.get(a)) - Number(!isLink.get(b)));
}

/** @returns {Promise<Example[]>} */
async function fitting() {
  const predicates = dataset.predicates.map(({ name }) => written(name.value));
  const fitsDemo = isDemo() && predicates.includes("s:starring");
  const commonest = predicates.filter((name) => name !== "rdf:type").slice(0, 12);
  const examples = fitsDemo ? [...DEMO] : (await linksFirst(commonest)).slice(0, 3).flatMap(about);
  if (predicates.includes("rdf:type")) {
    examples.push(["Classes by size", `SELECT ?class (COUNT(*) AS ?members) {
  ?member a ?class .
}
GROUP BY ?class
ORDER BY DESC(?members)`]);
  }
  if (predicates.length > 0) {
    examples.push(["Some triples", "CONSTRUCT WHERE { ?s ?p ?o }\nLIMIT 100"]);
  }
  if (dataset.graphs.length > 0) {
    examples.push(["Inside the named graphs", "SELECT * { GRAPH ?graph { ?s ?p ?o } }\nLIMIT 100"]);
  }
  examples.push(["Add two triples", `INSERT DATA {
  <http://example.org/ada> foaf:name "Ada" ;
                           foaf:knows <http://example.org/charles> .
}`]);
  return examples;
}

export const examples = async () =>
  (await fitting()).map(([label, query]) => ({ label, query: withPrefixes(query) }));
