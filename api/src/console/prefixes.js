// Short names for namespaces: the dataset's own, the customary ones, and ones made up for the data.

import { declaredPrefixes, tokenize } from "./query/tokens.js";
import { json } from "./server.js";

/** A demo that an earlier release made has no prefixes of its own. */
const DEMO = [
  { prefix: "demo", uri: "http://example.org/demo/" },
  { prefix: "s", uri: "http://example.org/demo/schema#" },
];

/** @type {Map<string, string>} from prefix to namespace */
export const prefixes = new Map();
let fetched = "";

/** Tells whether the server's prefixes have changed. A failure leaves the old ones in place. */
export async function refreshPrefixes() {
  /** @type {typeof DEMO | undefined} */
  const known = await json("prefixes?customary=true").catch(() => undefined);
  if (!known || JSON.stringify(known) === fetched) return false;
  fetched = JSON.stringify(known);
  prefixes.clear();
  for (const { prefix, uri } of [...known, ...DEMO]) {
    if (!prefixes.has(prefix)) prefixes.set(prefix, uri);
  }
  return true;
}

export const firstPrefixes = refreshPrefixes();

/** A cautious part of what SPARQL allows after the colon without escapes. */
const LOCAL = /^[\p{L}\d_][\p{L}\d_-]*$/u;
const VAGUE = /^(https?|urn|file|www|schema|ontology|vocab|vocabulary|terms|ns)$/;

/** @param {string} iri */
const namespaceOf = (iri) => /^.*[#/:]/.exec(iri)?.[0] ?? "";

/**
 * Names each new namespace among these IRIs after its last telling word.
 * @param {string[]} iris
 */
export function learnPrefixes(iris) {
  const known = new Set(prefixes.values());
  for (const namespace of new Set(iris.map(namespaceOf))) {
    if (known.has(namespace)) continue;
    const path = namespace.toLowerCase().replace(/^(\w+:\/\/[^/]+)\.\w+/, "$1");
    const word = path.match(/[a-z]{2,}/g)?.filter((one) => !VAGUE.test(one)).pop() ?? "ns";
    let prefix = word;
    for (let number = 2; prefixes.has(prefix); number++) prefix = word + number;
    prefixes.set(prefix, namespace);
  }
}

/**
 * The prefixed name of an IRI, if it has one. The query's own prefixes come first, and hide ours.
 * @param {string} iri
 * @param {Map<string, string>} declared
 */
export function shorten(iri, declared = new Map()) {
  const ours = [...prefixes].filter(([prefix]) => !declared.has(prefix));
  const fitting = [...declared, ...ours].filter(([, namespace]) =>
    iri.startsWith(namespace) && LOCAL.test(iri.slice(namespace.length)));
  const best = fitting.find(([prefix]) => prefix || declared.has("")) ?? fitting[0];
  return best && `${best[0]}:${iri.slice(best[1].length)}`;
}

/**
 * An IRI as a query would have it.
 * @param {string} iri
 */
export const written = (iri) => shorten(iri) ?? `<${iri}>`;

/** @param {string} prefix */
export const declaration = (prefix) => `PREFIX ${prefix}: <${prefixes.get(prefix)}>\n`;

/**
 * The declarations of the known prefixes that a query uses and does not declare.
 * @param {string} query
 */
export function missingDeclarations(query) {
  const names = tokenize(query).filter(({ kind }) => kind === "name");
  const used = new Set(names.map(({ text }) => text.split(":")[0]));
  const declared = declaredPrefixes(query);
  const missing = [...prefixes.keys()].filter((one) => used.has(one) && !declared.has(one));
  return missing.map(declaration).join("");
}

/**
 * Puts the declarations that a query needs before it.
 * @param {string} query
 */
export function withPrefixes(query) {
  const head = missingDeclarations(query);
  return head ? `${head}\n${query}` : query;
}
