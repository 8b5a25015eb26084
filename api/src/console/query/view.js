// The Query view: runs what the editor holds, and keeps the history and the address in step.

import { onDataset, refreshDataset } from "../dataset.js";
import { find, html, menu, part } from "../dom.js";
import { counted, duration } from "../format.js";
import { forgetLabels } from "../labels.js";
import { linkTo } from "../links.js";
import { firstPrefixes, missingDeclarations } from "../prefixes.js";
import { saved } from "../saved.js";
import { Refusal, explain, post } from "../server.js";
import { ask, reportOf } from "./answer.js";
import "./completion.js";
import { clearCost, showCost } from "./cost.js";
import { clearFault, input, markFault, replace, setText } from "./editor.js";
import { examples } from "./examples.js";
import { clearResults, showResults } from "./results.js";
import { addTab, current, keepText, tabListeners } from "./tabs.js";
import { gist, isUpdate } from "./tokens.js";

const REMEMBERED = 30;
/** A longer text goes into neither the history nor the address. */
const LONGEST_REMEMBERED = 50_000;

const past = saved("localStorage", "history", /** @type {string[]} */ ([]));
const [summary, notice] = [part("summary"), part("query-error")];
let [isFirstVisit, firstExample] = [!current.text, ""];

function showButton() {
  const keys = /Mac|iP/.test(navigator.platform) ? "⌘↵" : "Ctrl ↵";
  part("run").replaceChildren(...(current.running ? ["Cancel"] : ["Run", html("kbd", {}, keys)]));
}

function showHistory() {
  menu(find("#history", HTMLSelectElement), "History", past.get().map((text) => ({
    label: gist(text),
    pick: () => load(text),
  })));
}

/** @param {string} text */
function remember(text) {
  if (!text.trim() || text.length > LONGEST_REMEMBERED) return;
  past.set([text, ...past.get().filter((other) => other !== text)].slice(0, REMEMBERED));
  showHistory();
}

/**
 * Makes a text a place that Back returns to.
 * @param {string} text
 */
function visit(text) {
  remember(text);
  if (!text.trim() || text.length > LONGEST_REMEMBERED) return;
  if (location.hash !== linkTo(text)) history.pushState(null, "", linkTo(text));
}

/**
 * Shows a sentence in place of any results.
 * @param {string} sentence
 */
function say(sentence) {
  clearResults();
  clearCost();
  summary.textContent = sentence;
}

/** Shows what the current tab is doing, or last gave. */
function showTab() {
  showButton();
  explain(notice);
  if (current.running) say("Running…");
  else if (current.showOutcome) current.showOutcome();
  else say("Run a query, or pick an example.");
}

/**
 * @param {string} update
 * @param {AbortSignal} signal
 * @returns {Promise<() => void>} what shows the outcome
 */
async function runUpdate(update, signal) {
  const { headers } = await post("update", { update }, { signal });
  forgetLabels();
  refreshDataset();
  return () => say(`The update is on disk, as commit ${headers.get("Hopgrid-Sequence")}.`);
}

/**
 * @param {string} query
 * @param {AbortSignal} signal
 * @returns {Promise<() => void>} what shows the outcome
 */
async function runQuery(query, signal) {
  const answer = await ask(query, signal, (rows) => {
    if (current.running?.signal === signal) summary.textContent = `${counted(rows, "row")} so far…`;
  });
  // A busy server may already have forgotten the report, and the rows are good without it.
  const report = await reportOf(answer.id).catch(() => undefined);
  await firstPrefixes;
  return () => {
    showResults(query, answer);
    const size = counted(answer.total, answer.isGraph ? "triple" : "row");
    summary.textContent = report ? `${size} in ${duration(report.elapsed_ms)}` : size;
    if (report) showCost(query, report);
    else clearCost();
  };
}

/**
 * @param {string} text
 * @param {unknown} error
 */
function showFailure(text, error) {
  say("Failed.");
  explain(notice, error);
  const place = error instanceof Refusal && /^line (\d+), column (\d+)/.exec(error.message);
  if (!place || input.value !== text) return;
  markFault(Number(place[1]), Number(place[2]));
  // The mark takes the place of the message's own excerpt.
  explain(notice, place.input.split("\n")[0]);
  if (!place.input.includes("is not declared") || !missingDeclarations(text)) return;
  const mend = html("button", { type: "button", class: "small" }, "Declare and run");
  mend.onclick = () => {
    replace(0, 0, missingDeclarations(input.value));
    submit();
  };
  notice.append(mend);
}

/** Runs the editor's text, in place of whatever its tab is running. */
async function run() {
  const [tab, text] = [current, input.value];
  if (!text.trim()) return;
  tab.running?.abort();
  const mine = (tab.running = new AbortController());
  showButton();
  explain(notice);
  clearFault();
  summary.textContent = "Running…";
  const cancelled = isUpdate(text) ? "Cancelled, unless it had already committed." : "Cancelled.";
  const showOutcome = await (isUpdate(text) ? runUpdate : runQuery)(text, mine.signal)
    .catch((error) => () => (mine.signal.aborted ? say(cancelled) : showFailure(text, error)));
  if (tab.running !== mine) return;
  Object.assign(tab, { running: undefined, showOutcome });
  if (tab === current) showTab();
}

function submit() {
  visit(input.value);
  run();
}

/**
 * Puts a text in the editor, and runs it unless it is an update: no link may change the store.
 * @param {string} text
 */
function offer(text) {
  // What was typed and never run would otherwise be lost.
  if (input.value !== text && !past.get().includes(input.value)) remember(input.value);
  setText(text);
  keepText(text);
  if (!isUpdate(text)) return run();
  current.showOutcome = () => say("This is an update. Run it to change the store.");
  return showTab();
}

/** @param {string} text */
function load(text) {
  offer(text);
  visit(text);
}

async function share() {
  history.replaceState(null, "", linkTo(input.value));
  // Browsers lend the clipboard only to pages from HTTPS or localhost.
  const copying = navigator.clipboard?.writeText(location.href);
  const isCopied = await copying?.then(() => true, () => false);
  part("share").textContent = isCopied ? "Copied" : "It is in the address bar";
  setTimeout(() => (part("share").textContent = "Copy link"), 2000);
}

/** @param {URLSearchParams} parameters */
export function openQuery(parameters) {
  const text = parameters.get("q");
  if (text !== null) offer(text);
  else offerFirstExample();
}

/** Greets a newcomer with a query that has already run. */
function offerFirstExample() {
  if (!isFirstVisit || input.value || part("query-view").hidden) return;
  if (!firstExample || isUpdate(firstExample)) return;
  isFirstVisit = false;
  history.replaceState(null, "", linkTo(firstExample));
  offer(firstExample);
}

onDataset(async () => {
  const fitting = await examples();
  const items = fitting.map(({ label, query }) => ({ label, pick: () => load(query) }));
  menu(find("#examples", HTMLSelectElement), "Examples", items);
  firstExample = fitting[0].query;
  offerFirstExample();
});
part("run").onclick = () => (current.running ? current.running.abort() : submit());
part("new-tab").onclick = () => {
  addTab();
  input.focus();
};
tabListeners.close = remember;
tabListeners.choose = () => {
  isFirstVisit = false;
  history.replaceState(null, "", "#query");
  setText(current.text);
  showTab();
};
part("share").onclick = share;
input.addEventListener("input", () => keepText(input.value));
addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  if (part("query-view").hidden) return;
  event.preventDefault();
  submit();
});
setText(current.text);
menu(find("#examples", HTMLSelectElement), "Examples", []);
showButton();
showHistory();
