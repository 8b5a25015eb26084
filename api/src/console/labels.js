// The names that the data gives to resources, in the reader's language where it has one.

import { onDataset } from "./dataset.js";
import { lookUp } from "./server.js";
import { parseTerm } from "./terms.js";

/** The properties that name a resource, the best first. */
const PROPERTIES = [
  "http://www.w3.org/2004/02/skos/core#prefLabel",
  "http://www.w3.org/2000/01/rdf-schema#label",
  "http://schema.org/name",
  "https://schema.org/name",
  "http://xmlns.com/foaf/0.1/name",
  "http://purl.org/dc/terms/title",
  "http://purl.org/dc/elements/1.1/title",
  "http://www.geonames.org/ontology#name",
].map((iri) => `<${iri}>`);
const LONGEST = 80;

const own = navigator.languages.map((tag) => tag.split("-")[0].replace(/\W/g, ""));
const LANGUAGES = [...new Set([...own.slice(0, 4), "", "mul", "en"])];
/** A digit that is the lower, the better the language of `?label` is. */
const RANK = LANGUAGES.reduceRight((worse, language, rank) =>
  `IF(STRBEFORE(CONCAT(LANG(?label), "-"), "-") = "${language}", "${rank}", ${worse})`, '"9"');

/** @type {Map<string, Promise<string | undefined>>} */
const known = new Map();
/** @type {{iris: string[], labels: Promise<Map<string, string>>} | undefined} */
let batch;

/** @param {string[]} iris */
async function fetchLabels(iris) {
  const rows = await lookUp(`SELECT ?s (MIN(CONCAT(${RANK}, ?rank, STR(?label))) AS ?best) {
    VALUES ?s { ${iris.map((iri) => `<${iri}>`).join(" ")} }
    VALUES (?p ?rank) { ${PROPERTIES.map((iri, rank) => `(${iri} "${rank}")`).join(" ")} }
    ?s ?p ?label FILTER(isLiteral(?label))
  } GROUP BY ?s`).catch(() => []);
  return new Map(rows.map(([iri, best]) =>
    [parseTerm(iri).value, parseTerm(best).value.slice(2, 2 + LONGEST)]));
}

/**
 * A resource's label, if it has one. All that are asked for at one time take one query.
 * @param {string} iri
 */
export function labelOf(iri) {
  const asked = known.get(iri);
  if (asked) return asked;
  if (!batch) {
    /** @type {string[]} */
    const iris = [];
    const labels = Promise.resolve().then(() => {
      batch = undefined;
      return fetchLabels(iris);
    });
    batch = { iris, labels };
  }
  batch.iris.push(iri);
  const label = batch.labels.then((labels) => labels.get(iri));
  known.set(iri, label);
  return label;
}

/**
 * The resources whose labels have these words, of which the last may be unfinished. The shortest
 * labels are the nearest matches.
 * @param {string[]} words of letters and digits
 * @param {string} namespace what their IRIs must start with
 * @param {AbortSignal} signal
 */
export async function search(words, namespace, signal) {
  const text = `${words.map((word) => word.toLowerCase()).join(" AND ")}*`;
  const rows = await lookUp(`SELECT ?s ?label {
    (?s ?score ?label) <http://jena.apache.org/text#query> (${PROPERTIES.join(" ")} "${text}")
    FILTER(isIRI(?s) && STRSTARTS(STR(?s), ${JSON.stringify(namespace)}))
  } ORDER BY STRLEN(?label) (${RANK}) ?s LIMIT 100`, signal);
  const found = rows.map((row) => row.map((term) => parseTerm(term).value));
  return found.filter(([iri], at) => found.findIndex(([first]) => first === iri) === at);
}

export const forgetLabels = () => known.clear();
onDataset(forgetLabels);
