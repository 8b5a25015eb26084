// Completes prefixes, the store's predicates, variables and keywords, and resources by label.
// A known prefix is declared when it is first used.

import { dataset } from "../dataset.js";
import { html, part } from "../dom.js";
import { compact } from "../format.js";
import { search } from "../labels.js";
import { declaration, prefixes, shorten } from "../prefixes.js";
import { input, placeOf, replace } from "./editor.js";
import { KEYWORDS, declaredPrefixes, tokenize } from "./tokens.js";

const MOST = 8;
/** Labels are searched once so many letters are typed, and typing has paused for so many ms. */
const [LEAST_SEARCHED, PAUSE] = [3, 150];

/** @typedef {{text: string, note?: string, prefix?: string}} Offer */

const list = part("completions");
/** @type {Offer[]} */
let offers = [];
/** The offset of the word being completed, and the chosen offer: none until an arrow is pressed. */
let [start, chosen] = [0, -1];
let searching = new AbortController();

/**
 * @param {string} typed the start of a token
 * @param {import("./tokens.js").Token[]} before the tokens before it
 * @returns {Offer[]}
 */
function offersFor(typed, before) {
  const declared = declaredPrefixes(input.value);
  /** @param {string} text */
  const fits = (text) => text.toLowerCase().startsWith(typed.toLowerCase());
  const unused = [...prefixes].filter(([prefix]) => !declared.has(prefix));
  if (before.filter(({ kind }) => kind !== "space").pop()?.text.toUpperCase() === "PREFIX") {
    return unused.map(([prefix, iri]) => `${prefix}: <${iri}>`).filter(fits)
      .map((text) => ({ text }));
  }
  if (/^[?$]/.test(typed)) {
    const variables = tokenize(input.value).filter(({ kind }) => kind === "variable");
    return [...new Set(variables.map(({ text }) => text))].filter(fits).map((text) => ({ text }));
  }
  const predicates = dataset.vocabulary.flatMap(({ name, triples }) => {
    const short = shorten(name.value, declared);
    const text = short ?? `<${name.value}>`;
    if (!fits(text) && !fits(name.value.replace(/^.*[#/:]/, ""))) return [];
    return [{ text, note: `${compact(triples)} triples`, prefix: short?.split(":")[0] }];
  });
  const namespaces = [...declared, ...unused]
    .map(([prefix, iri]) => ({ text: `${prefix}:`, note: iri, prefix }));
  const words = [...KEYWORDS.map((text) => ({ text })), ...namespaces];
  return [...predicates, ...words.filter(({ text }) => fits(text))];
}

/**
 * Adds the resources whose labels match. `_` parts words, and a prefix keeps to its namespace.
 * @param {string} typed
 * @param {AbortSignal} signal
 */
async function offerResources(typed, signal) {
  const declared = declaredPrefixes(input.value);
  const [, prefix, local] = /^(?:([^:]*):)?(.*)/.exec(typed) ?? [];
  const namespace = prefix === undefined ? "" : declared.get(prefix) ?? prefixes.get(prefix);
  const words = local.match(/[\p{L}\p{N}]+/gu) ?? [];
  // One Chinese or Japanese character says as much as several letters.
  const isEnough = new TextEncoder().encode(words.join("")).length >= LEAST_SEARCHED;
  if (namespace === undefined || !isEnough) return;
  await new Promise((resolve) => setTimeout(resolve, PAUSE));
  const found = await search(words, namespace, signal).catch(() => []);
  if (signal.aborted) return;
  const resources = found.map(([iri, note]) => {
    const short = shorten(iri, declared);
    return { text: short ?? `<${iri}>`, note, prefix: short?.split(":")[0] };
  });
  const isNew = (/** @type {Offer} */ { text }) =>
    text !== typed && offers.every((offer) => offer.text !== text);
  offers = [...offers, ...resources.filter(isNew).slice(0, MOST)];
  show();
}

function show() {
  list.hidden = offers.length === 0;
  list.replaceChildren(...offers.map(({ text, note }, number) => {
    const state = { id: `offer-${number}`, "aria-selected": String(number === chosen) };
    const item = html("li", { role: "option", ...state }, text, note && html("small", {}, note));
    item.onmousedown = (event) => {
      event.preventDefault();
      accept(number);
    };
    return item;
  }));
  input.setAttribute("aria-activedescendant", chosen < 0 ? "" : `offer-${chosen}`);
  if (list.hidden) return;
  const { left, bottom } = placeOf(start);
  list.style.left = `${Math.max(0, Math.min(left - 8, innerWidth - list.offsetWidth - 8))}px`;
  list.style.top = `${bottom + 4}px`;
}

function close() {
  searching.abort();
  [offers, chosen] = [[], -1];
  show();
}

/** @param {boolean} isAsked whether to make offers before two letters are typed */
function open(isAsked) {
  const before = tokenize(input.value.slice(0, input.selectionStart));
  const last = before[before.length - 1];
  if (["comment", "string"].includes(last?.kind)) return close();
  const typed = ["word", "name", "variable"].includes(last?.kind) ? before.pop()?.text ?? "" : "";
  if (typed.length < 2 && !isAsked) return close();
  start = input.selectionStart - typed.length;
  chosen = isAsked ? 0 : -1;
  offers = offersFor(typed, before).filter(({ text }) => text !== typed).slice(0, MOST);
  searching.abort();
  searching = new AbortController();
  const isInPattern = before.some(({ text }) => text === "{" || /^DESCRIBE$/i.test(text));
  if (isInPattern && !/^[?$]/.test(typed)) offerResources(typed, searching.signal);
  return show();
}

/** @param {string} prefix */
function declare(prefix) {
  if (!prefixes.has(prefix) || declaredPrefixes(input.value).has(prefix)) return;
  const caret = input.selectionStart + declaration(prefix).length;
  replace(0, 0, declaration(prefix));
  input.setSelectionRange(caret, caret);
}

/** Declares the prefix before a colon that was just typed, unless this is its declaration. */
function declareTyped() {
  const tokens = tokenize(input.value.slice(0, input.selectionStart));
  const [last, before] = tokens.filter(({ kind }) => kind !== "space").reverse();
  const isUse = last?.kind === "name" && !/^(PREFIX|<)$/i.test(before?.text ?? "");
  if (isUse) declare(last.text.split(":")[0]);
}

/** @param {number} number */
function accept(number) {
  const { text, prefix } = offers[number];
  replace(start, input.selectionStart, text);
  if (prefix !== undefined) declare(prefix);
  if (text.endsWith(":")) open(false);
  else close();
}

input.addEventListener("input", (event) => {
  const isTyping = event instanceof InputEvent && /^insertText|Backward$/.test(event.inputType);
  if (!isTyping) close();
  else if (event.data !== ":") open(false);
  // The browser takes no new edit while it is still reporting this one.
  else setTimeout(() => {
    declareTyped();
    open(false);
  });
});
input.addEventListener("keydown", (event) => {
  const { key } = event;
  const isChord = event.ctrlKey || event.metaKey || event.shiftKey;
  if (event.ctrlKey && key === " ") open(true);
  else if (offers.length === 0) {
    searching.abort();
    return;
  } else if (key === "ArrowDown" || key === "ArrowUp") {
    const last = offers.length - 1;
    chosen = key === "ArrowDown" ? (chosen + 1) % offers.length : chosen > 0 ? chosen - 1 : last;
    show();
  } else if (!isChord && (key === "Tab" || (key === "Enter" && chosen >= 0))) {
    accept(Math.max(chosen, 0));
  } else {
    if (/^(Escape|Enter|Arrow|Home|End|Page)/.test(key)) close();
    return;
  }
  event.preventDefault();
});
input.addEventListener("blur", close);
input.addEventListener("click", close);
addEventListener("wheel", close, { passive: true });
