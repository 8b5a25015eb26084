// Cuts SPARQL into tokens, for colour and completion. Any text is accepted: the server judges it.

/** @typedef {{kind: string, text: string, start: number}} Token */

const NAME = String.raw`[\p{L}\p{N}_-]`;
const KINDS = Object.entries({
  space: String.raw`\s+`,
  comment: "#.*",
  string: ['"', "'"]
    .map((q) => String.raw`${q}{3}(?:\\[^]|[^\\])*?(?:${q}{3}|$)|${q}(?:\\.|[^\\${q}\n])*${q}?`)
    .join("|"),
  iri: String.raw`<[^\s<>"{}|^\\]*>`,
  variable: String.raw`[?$][\p{L}\p{N}_]+`,
  number: String.raw`\d*\.?\d+(?:[eE][+-]?\d+)?`,
  language: String.raw`@[\w-]+`,
  name: String.raw`(?:${NAME}+(?:\.${NAME}+)*)?:(?:\.*(?:${NAME}|[:%]|\\.))*`,
  word: `${NAME}+`,
  sign: "[^]",
});
const TOKEN = new RegExp(KINDS.map(([, pattern]) => `(${pattern})`).join("|"), "gu");

const UPDATES = "INSERT DELETE LOAD CLEAR DROP CREATE ADD MOVE COPY WITH".split(" ");

export const KEYWORDS = [...UPDATES, ...`SELECT CONSTRUCT DESCRIBE ASK WHERE PREFIX BASE DISTINCT
  REDUCED FROM NAMED GRAPH OPTIONAL UNION MINUS FILTER EXISTS BIND VALUES SERVICE SILENT GROUP
  LATERAL HAVING ORDER DESC LIMIT OFFSET DATA USING COUNT SAMPLE GROUP_CONCAT`.split(/\s+/)];

/**
 * @param {string} text
 * @returns {Token[]}
 */
export function tokenize(text) {
  return [...text.matchAll(TOKEN)].map((match) => ({
    kind: KINDS[match.indexOf(match[0], 1) - 1][0],
    text: match[0],
    start: match.index ?? 0,
  }));
}

/** @param {string} text */
const meaningful = (text) =>
  tokenize(text).filter(({ kind }) => kind !== "space" && kind !== "comment");

/**
 * The prefixes that a text declares, with their namespaces.
 * @param {string} text
 */
export function declaredPrefixes(text) {
  /** @type {Map<string, string>} */
  const declared = new Map();
  meaningful(text).forEach((token, at, tokens) => {
    if (token.kind === "iri" && tokens[at - 2]?.text.toUpperCase() === "PREFIX") {
      declared.set(tokens[at - 1].text.slice(0, -1), token.text.slice(1, -1));
    }
  });
  return declared;
}

/** @param {string} text */
export function isUpdate(text) {
  const words = meaningful(text).filter(({ kind }) => kind === "word");
  const verb = words.find((word) => !/^(PREFIX|BASE)$/i.test(word.text));
  return UPDATES.includes(verb?.text.toUpperCase() ?? "");
}

/**
 * The start of a text on one line, without its prefixes and comments.
 * @param {string} text
 */
export const gist = (text) =>
  text.replace(/PREFIX\s+\S*\s*<[^>]*>|^\s*#.*/gim, "").replace(/\s+/g, " ").trim().slice(0, 90);
