// Terms on the page, and the links that lead from them to queries.

import { dataset } from "./dataset.js";
import { html } from "./dom.js";
import { shorten, withPrefixes, written } from "./prefixes.js";

/** Schemes whose IRIs are programs. They are shown as plain text. */
const SCRIPT = /^\s*(javascript|vbscript|data):/i;
const LONGEST_TEXT = 2000;

/**
 * The address that opens the console on a query. It is all in the fragment, which is never sent.
 * @param {string} query
 */
export const linkTo = (query) => `#query?${new URLSearchParams({ q: query })}`;

/** @param {string} iri */
function about(iri) {
  const it = written(iri);
  const sides = [`{ ${it} ?property ?value }`, `{ ?subject ?property ${it} }`];
  if (dataset.predicates.some(({ name }) => name.value === iri)) {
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
 * An IRI leads to what the store says about it. Only a web address also leads outside.
 * @param {string} iri
 * @param {Map<string, string>} [declared]
 */
function showIri(iri, declared) {
  if (SCRIPT.test(iri)) return html("span", { class: "term" }, iri);
  const outside = { href: iri, target: "_blank", rel: "noopener noreferrer", class: "outside" };
  return html("span", { class: "term iri" },
    html("a", { href: linkTo(about(iri)), title: iri }, shorten(iri, declared) ?? iri),
    /^https?:\/\//i.test(iri) && html("a", { ...outside, "aria-label": "Open on the web" }, "↗"));
}

/**
 * @param {import("./terms.js").Term} term
 * @param {Map<string, string>} [declared] the query's own prefixes
 */
export function showTerm({ kind, value, language, datatype }, declared) {
  if (kind === "iri") return showIri(value, declared);
  const note = language ? `@${language}` : datatype && (shorten(datatype, declared) ?? datatype);
  const text = value.length > LONGEST_TEXT ? `${value.slice(0, LONGEST_TEXT)}…` : value;
  return html("span", { class: `term ${kind}` },
    html("bdi", {}, text), note && html("small", {}, note));
}
