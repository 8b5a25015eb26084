// Terms on the page, and the links that lead from them.

import { html } from "./dom.js";
import { labelOf } from "./labels.js";
import { shorten } from "./prefixes.js";

/** Schemes whose IRIs are programs. They are shown as plain text. */
const SCRIPT = /^\s*(javascript|vbscript|data):/i;
const LONGEST_TEXT = 2000;
const LONGEST_GEOMETRY = 60;

/**
 * The address that opens the console on a query. It is all in the fragment, which is never sent.
 * @param {string} query
 */
export const linkTo = (query) => `#query?${new URLSearchParams({ q: query })}`;

/** @param {string} iri */
export const pageOf = (iri) => `#resource?${new URLSearchParams({ iri })}`;

/**
 * A link to an IRI's own address, if that is on the web.
 * @param {string} iri
 */
export function webLink(iri) {
  const outside = { href: iri, target: "_blank", rel: "noopener noreferrer", class: "outside" };
  const link = html("a", { ...outside, "aria-label": "Open on the web" }, "↗");
  return /^https?:\/\//i.test(iri) && link;
}

/**
 * An IRI leads to what the store says about it. Its label follows when that has been found.
 * @param {string} iri
 * @param {Map<string, string>} [declared]
 */
function showIri(iri, declared) {
  if (SCRIPT.test(iri)) return html("span", { class: "term" }, iri);
  const link = html("a", { href: pageOf(iri), title: iri }, shorten(iri, declared) ?? iri);
  labelOf(iri).then((label) => {
    if (label && !iri.endsWith(label)) link.after(html("bdi", { class: "label" }, label));
  });
  return html("span", { class: "term iri" }, link, webLink(iri));
}

/**
 * @param {import("./terms.js").Term} term
 * @param {Map<string, string>} [declared] the query's own prefixes
 * @returns {HTMLElement}
 */
export function showTerm({ kind, value, language, datatype, parts }, declared) {
  if (kind === "iri") return showIri(value, declared);
  if (parts) {
    const shown = parts.map((part) => showTerm(part, declared));
    return html("span", { class: "term triple" }, "<<(", ...shown, ")>>");
  }
  const note = language ? `@${language}` : datatype && (shorten(datatype, declared) ?? datatype);
  const longest = datatype?.includes("/geosparql#") ? LONGEST_GEOMETRY : LONGEST_TEXT;
  const text = value.length > longest ? `${value.slice(0, longest)}…` : value;
  const dir = language?.split("--")[1];
  return html("span", { class: `term ${kind}` },
    html("bdi", { dir }, text), note && html("small", {}, note));
}
