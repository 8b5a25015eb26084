// Choosing, creating and deleting datasets. The page shows one, and loads afresh for another.

import { find, html, menu, part, table } from "../dom.js";
import { call, datasetName, explain, json, post } from "../server.js";

const [notice, field] = [part("datasets-error"), find("#dataset-name", HTMLInputElement)];
let listed = "";

/** @param {string} name */
const titleOf = (name) => (name ? `/${name}` : "Default");

/**
 * The address of the view that is open, for another dataset.
 * @param {string} name
 */
function pageFor(name) {
  const view = /^#(query|layout|data)/.exec(location.hash)?.[0] ?? "";
  return `${location.pathname}${name && `?dataset=${name}`}${view}`;
}

/** @param {string} name */
async function remove(name) {
  if (!confirm(`Delete /${name} and all its data? This cannot be undone.`)) return;
  await call(`$/datasets/${name}`, { method: "DELETE" });
  if (name === datasetName) location.assign(pageFor(""));
  explain(notice);
  await refreshDatasets();
  field.focus();
}

/** @param {string} name */
function row(name) {
  const button = html("button", { type: "button", class: "small" }, "Delete");
  button.setAttribute("aria-label", `Delete /${name}`);
  button.onclick = () => remove(name).catch((error) => explain(notice, error));
  const link = html("a", { href: pageFor(name).replace(/(#.*)?$/, "#data") }, titleOf(name));
  const endpoint = new URL(name || "sparql", location.href).href;
  const title = name === datasetName ? html("b", {}, titleOf(name)) : link;
  return [title, html("code", {}, endpoint), name && button];
}

/** @param {string[]} names */
function show(names) {
  if (JSON.stringify(names) === listed) return;
  listed = JSON.stringify(names);
  const pick = (/** @type {string} */ name) => () => location.assign(pageFor(name));
  const items = names.map((name) => ({ label: titleOf(name), pick: pick(name) }));
  const manage = { label: "New dataset…", pick: () => location.assign("#data?new") };
  menu(find("#dataset", HTMLSelectElement), titleOf(datasetName), [...items, manage]);
  part("datasets").replaceChildren(table(["Dataset", "Endpoint", "#"], names.map(row)));
}

/** A failure leaves the old list in place: the status line already tells of it. */
export async function refreshDatasets() {
  /** @type {{datasets: {"ds.name": string}[]} | undefined} */
  const answer = await json("$/datasets").catch(() => undefined);
  if (answer) show(["", ...answer.datasets.map((one) => one["ds.name"].slice(1))]);
}

part("new-dataset").onsubmit = (event) => {
  event.preventDefault();
  const name = field.value.trim().replace(/^\//, "");
  post("$/datasets", { dbName: name, dbType: "tdb2" })
    .then(() => location.assign(pageFor(name)), (error) => explain(notice, error));
};
addEventListener("focus", refreshDatasets);
show([""]);
refreshDatasets();
