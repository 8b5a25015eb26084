// The Query view: runs what the editor holds, and keeps the history and the address in step.

import { onDataset, refreshDataset } from "../dataset.js";
import { find, html, menu, part } from "../dom.js";
import { counted, duration } from "../format.js";
import { linkTo } from "../links.js";
import { saved } from "../saved.js";
import { Refusal, explain, post } from "../server.js";
import { ask, reportOf } from "./answer.js";
import "./completion.js";
import { clearCost, showCost } from "./cost.js";
import { clearFault, input, markFault, setText } from "./editor.js";
import { examples } from "./examples.js";
import { clearResults, showResults } from "./results.js";
import { gist, isUpdate } from "./tokens.js";

const REMEMBERED = 30;
/** A longer text goes into neither the history nor the address. */
const LONGEST_REMEMBERED = 50_000;

const past = saved("localStorage", "history", /** @type {string[]} */ ([]));
const draft = saved("sessionStorage", "draft", "");
const [summary, notice] = [part("summary"), part("query-error")];
/** @type {AbortController | undefined} */
let running;
let [isFirstVisit, firstExample] = [!draft.get(), ""];

function showButton() {
  const keys = /Mac|iP/.test(navigator.platform) ? "⌘↵" : "Ctrl ↵";
  part("run").replaceChildren(...(running ? ["Cancel"] : ["Run", html("kbd", {}, keys)]));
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
 * @param {string} update
 * @param {AbortSignal} signal
 */
async function runUpdate(update, signal) {
  const { headers } = await post("update", { update }, { signal });
  clearResults();
  clearCost();
  summary.textContent = `The update is on disk, as commit ${headers.get("Hopgrid-Sequence")}.`;
  refreshDataset();
}

/**
 * @param {string} query
 * @param {AbortSignal} signal
 */
async function runQuery(query, signal) {
  const answer = await ask(query, signal, (rows) => {
    summary.textContent = `${counted(rows, "row")} so far…`;
  });
  // A busy server may already have forgotten the report, and the rows are good without it.
  const report = await reportOf(answer.id).catch(() => undefined);
  if (signal.aborted) return;
  showResults(query, answer);
  const size = counted(answer.total, answer.isGraph ? "triple" : "row");
  summary.textContent = report ? `${size} in ${duration(report.elapsed_ms)}` : size;
  if (report) showCost(query, report);
  else clearCost();
}

/** Runs the editor's text, in place of whatever is running. */
async function run() {
  const text = input.value;
  if (!text.trim()) return;
  running?.abort();
  const mine = (running = new AbortController());
  showButton();
  explain(notice);
  clearFault();
  summary.textContent = "Running…";
  try {
    await (isUpdate(text) ? runUpdate : runQuery)(text, mine.signal);
  } catch (error) {
    if (running !== mine) return;
    clearResults();
    clearCost();
    const cancelled = isUpdate(text) ? "Cancelled, unless it had already committed." : "Cancelled.";
    summary.textContent = mine.signal.aborted ? cancelled : "Failed.";
    if (!mine.signal.aborted) explain(notice, error);
    const place = error instanceof Refusal && /^line (\d+), column (\d+)/.exec(error.message);
    if (place && input.value === text) {
      markFault(Number(place[1]), Number(place[2]));
      // The mark takes the place of the message's own excerpt.
      explain(notice, place.input.split("\n")[0]);
    }
  }
  if (running !== mine) return;
  running = undefined;
  showButton();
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
  draft.set(text);
  if (!isUpdate(text)) return run();
  explain(notice);
  clearResults();
  clearCost();
  summary.textContent = "This is an update. Run it to change the store.";
  return undefined;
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
part("run").onclick = () => (running ? running.abort() : submit());
part("share").onclick = share;
input.addEventListener("input", () => draft.set(input.value));
addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
  if (part("query-view").hidden) return;
  event.preventDefault();
  submit();
});
setText(draft.get());
menu(find("#examples", HTMLSelectElement), "Examples", []);
showButton();
showHistory();
