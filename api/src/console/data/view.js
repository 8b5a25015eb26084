// The Data view: graphs and predicates with their counts, and the token.

import { dataset, onDataset, refreshDataset } from "../dataset.js";
import { find, part, table } from "../dom.js";
import { counted, whole } from "../format.js";
import { showTerm } from "../links.js";
import { token } from "../server.js";
import { refreshStatus } from "../status.js";
import { refreshQueries } from "./queries.js";
import "./upload.js";

const field = find("#token", HTMLInputElement);

/** @param {import("../dataset.js").Share} share */
const row = ({ name, triples }) => [showTerm(name), whole(triples)];

function showDataset() {
  const { triples, defaultTriples, graphs, predicates } = dataset;
  const listed = graphs.reduce((sum, graph) => sum + graph.triples, defaultTriples);
  const rows = [["The default graph", whole(defaultTriples)], ...graphs.map(row)];
  if (listed < triples) rows.push(["Further graphs", whole(triples - listed)]);
  part("totals").textContent = counted(triples, "triple");
  part("graphs").replaceChildren(table(["Graph", "#Triples"], rows));
  part("predicates").replaceChildren(table(["Predicate", "#Triples"], predicates.map(row)));
  part("predicates-card").hidden = predicates.length === 0;
}

/** @param {URLSearchParams} parameters */
export function openData(parameters) {
  showDataset();
  refreshDataset();
  refreshQueries();
  if (parameters.has("token")) field.focus();
}

onDataset(() => part("data-view").hidden || showDataset());
field.value = token.get();
part("access").onsubmit = (event) => {
  event.preventDefault();
  token.set(field.value.trim());
  refreshStatus();
  refreshQueries();
};
