// Reads terms as N-Triples and TSV results write them.

/**
 * @typedef {object} Term
 * @property {"iri" | "blank" | "literal" | "bare" | "triple"} kind `bare` is a number or a boolean
 * @property {string} value
 * @property {string} [language]
 * @property {string} [datatype]
 * @property {Term[]} [parts] those of a triple term
 */

const QUOTED = /^"(.*)"(?:@([\w-]+)|\^\^<([^>]*)>)?$/s;
const ESCAPED = { t: "\t", n: "\n", r: "\r", b: "\b", f: "\f" };

/** @param {string} text */
const unescaped = (text) =>
  text.replace(/\\(u\w{4}|U\w{8}|.)/g, (_, /** @type {string} */ code) =>
    code.length > 1
      ? String.fromCodePoint(parseInt(code.slice(1), 16))
      : ESCAPED[/** @type {keyof ESCAPED} */ (code)] ?? code);

/**
 * @param {string} text
 * @returns {Term}
 */
export function parseTerm(text) {
  if (text.startsWith("<<(")) {
    const parts = splitTriple(`${text.slice(4, -4)} .`).map(parseTerm);
    return { kind: "triple", value: text, parts };
  }
  if (text.startsWith("<")) return { kind: "iri", value: unescaped(text.slice(1, -1)) };
  if (text.startsWith("_:")) return { kind: "blank", value: text };
  const [, value, language, datatype] = QUOTED.exec(text) ?? [];
  if (value === undefined) return { kind: "bare", value: text };
  return { kind: "literal", value: unescaped(value), language, datatype };
}

/**
 * The three terms of a line of N-Triples, still as text.
 * @param {string} line
 */
export const splitTriple = (line) => /^([^ ]+) ([^ ]+) (.*) \.$/s.exec(line)?.slice(1) ?? [];
