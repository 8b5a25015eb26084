// Short names for namespaces: the customary ones, and ones made up for the loaded data.

/** @type {Map<string, string>} from prefix to namespace */
export const prefixes = new Map(Object.entries({
  rdf: "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
  rdfs: "http://www.w3.org/2000/01/rdf-schema#",
  xsd: "http://www.w3.org/2001/XMLSchema#",
  owl: "http://www.w3.org/2002/07/owl#",
  skos: "http://www.w3.org/2004/02/skos/core#",
  prov: "http://www.w3.org/ns/prov#",
  dcat: "http://www.w3.org/ns/dcat#",
  dc: "http://purl.org/dc/elements/1.1/",
  dcterms: "http://purl.org/dc/terms/",
  foaf: "http://xmlns.com/foaf/0.1/",
  schema: "http://schema.org/",
  dbo: "http://dbpedia.org/ontology/",
  dbp: "http://dbpedia.org/property/",
  dbr: "http://dbpedia.org/resource/",
  wd: "http://www.wikidata.org/entity/",
  wdt: "http://www.wikidata.org/prop/direct/",
  demo: "http://example.org/demo/",
  s: "http://example.org/demo/schema#",
}));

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
  for (const [prefix, namespace] of [...declared, ...ours]) {
    const local = iri.slice(namespace.length);
    if (iri.startsWith(namespace) && LOCAL.test(local)) return `${prefix}:${local}`;
  }
  return undefined;
}

/**
 * An IRI as a query would have it.
 * @param {string} iri
 */
export const written = (iri) => shorten(iri) ?? `<${iri}>`;

/** @param {string} prefix */
export const declaration = (prefix) => `PREFIX ${prefix}: <${prefixes.get(prefix)}>\n`;

/**
 * Puts the declarations that a query needs before it.
 * @param {string} query
 */
export function withPrefixes(query) {
  const used = new Set(query.replace(/<[^\s>]*>/g, "").match(/\w+(?=:)/g));
  const head = [...prefixes.keys()].filter((prefix) => used.has(prefix)).map(declaration).join("");
  return head ? `${head}\n${query}` : query;
}
