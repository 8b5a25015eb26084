// The query tabs. Each window keeps its own, and a new window starts with those that changed last.

import { html, part } from "../dom.js";
import { saved } from "../saved.js";
import { datasetName } from "../server.js";
import { gist } from "./tokens.js";

const LONGEST_TITLE = 26;

/**
 * @typedef {object} Tab
 * @property {string} text
 * @property {AbortController} [running]
 * @property {() => void} [showOutcome] puts what it last gave on the page
 */

const latest = saved("localStorage", `tabs.${datasetName}`, { texts: [""], chosen: 0 });
const own = saved("sessionStorage", `tabs.${datasetName}`, latest.get());
const list = part("tabs");

/** @type {Tab[]} */
const tabs = own.get().texts.map((text) => ({ text }));
export let current = tabs[own.get().chosen];
/** @type {{choose: () => void, close: (text: string) => void}} what the view does at each */
export const tabListeners = { choose() {}, close() {} };

/**
 * A first line that is a comment names its tab.
 * @param {Tab} tab
 */
function title({ text }) {
  const start = text.slice(0, 5000);
  const name = /^\s*#\s*(\S.*)/.exec(start)?.[1] ?? (gist(start) || "New query");
  return name.length > LONGEST_TITLE ? `${name.slice(0, LONGEST_TITLE - 1)}…` : name;
}

function show() {
  const state = { texts: tabs.map(({ text }) => text), chosen: tabs.indexOf(current) };
  latest.set(state);
  own.set(state);
  const hadFocus = list.contains(document.activeElement);
  list.replaceChildren(...tabs.map((tab) => {
    const choice = { "aria-selected": String(tab === current), tabindex: tab === current ? 0 : -1 };
    const cross = html("span", { class: "close", title: "Close", "aria-hidden": "true" }, "×");
    const button = html("button", { role: "tab", ...choice, "aria-keyshortcuts": "Delete" },
      title(tab), tabs.length > 1 && cross);
    button.onclick = ({ target }) => (target === cross ? close(tab) : choose(tab));
    return button;
  }));
  if (hadFocus) list.querySelectorAll("button")[state.chosen].focus();
}

/** @param {Tab} tab */
function choose(tab) {
  if (tab !== current) {
    current = tab;
    tabListeners.choose();
  }
  show();
}

/** @param {Tab} tab */
function close(tab) {
  if (tabs.length === 1) return;
  const at = tabs.indexOf(tab);
  tabs.splice(at, 1);
  tab.running?.abort();
  tabListeners.close(tab.text);
  choose(tab === current ? tabs[Math.min(at, tabs.length - 1)] : current);
}

export function addTab() {
  tabs.push({ text: "" });
  choose(tabs[tabs.length - 1]);
}

/** @param {string} text */
export function keepText(text) {
  current.text = text;
  show();
}

list.addEventListener("keydown", (event) => {
  const at = tabs.indexOf(current);
  const to = { ArrowLeft: at - 1, ArrowRight: at + 1, Home: 0, End: -1 }[event.key];
  if (to !== undefined) choose(tabs[(to + tabs.length) % tabs.length]);
  else if (event.key === "Delete") close(current);
  else return;
  event.preventDefault();
});
show();
