// The Data view: graphs, classes and predicates with their counts, and the token.

import { dataset, isDemo, onDataset, refreshDataset, tally } from "../dataset.js";
import { find, part, table } from "../dom.js";
import { counted, whole } from "../format.js";
import { showTerm } from "../links.js";
import { explain, token } from "../server.js";
import { refreshStatus } from "../status.js";
import { refreshDatasets } from "./datasets.js";
import { showPrefixes } from "./prefixes.js";
import { refreshQueries } from "./queries.js";
import "./upload.js";

const field = find("#token", HTMLInputElement);

/** @param {import("../dataset.js").Share} share */
const row = ({ name, triples }) => [showTerm(name), whole(triples)];

const classes = tally("?s a ?name");

async function showClasses() {
  try {
    const rows = (await classes(dataset.triples)).map(row);
    part("classes").replaceChildren(table(["Class", "#Members"], rows));
    part("classes-card").hidden = rows.length === 0;
    explain(part("classes-error"));
  } catch (error) {
    part("classes-card").hidden = false;
    explain(part("classes-error"), error);
  }
}

function showDataset() {
  const { triples, defaultTriples, graphs, vocabulary } = dataset;
  const listed = graphs.reduce((sum, graph) => sum + graph.triples, defaultTriples);
  const rows = [["The default graph", whole(defaultTriples)], ...graphs.map(row)];
  if (listed < triples) rows.push(["Further graphs", whole(triples - listed)]);
  part("demo-note").hidden = !isDemo();
  part("totals").textContent = counted(triples, "triple");
  part("graphs").replaceChildren(table(["Graph", "#Triples"], rows));
  part("predicates").replaceChildren(table(["Predicate", "#Triples"], vocabulary.map(row)));
  part("predicates-card").hidden = vocabulary.length === 0;
  if (triples > 0) showClasses();
  else part("classes-card").hidden = true;
  showPrefixes();
}

/** @param {URLSearchParams} parameters */
export function openData(parameters) {
  showDataset();
  refreshDataset();
  refreshDatasets();
  refreshQueries();
  if (parameters.has("new")) part("dataset-name").focus();
  if (parameters.has("token")) field.focus();
}

onDataset(() => part("data-view").hidden || showDataset());
field.value = token.get();
part("access").onsubmit = (event) => {
  event.preventDefault();
  token.set(field.value.trim());
  refreshStatus();
  refreshDatasets();
  refreshQueries();
};
