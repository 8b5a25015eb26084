// The dataset's own prefixes, which can be added, changed and removed.

import { refreshDataset } from "../dataset.js";
import { find, html, part, table } from "../dom.js";
import { call, explain, json } from "../server.js";

const [prefixField, iriField] = ["#prefix", "#namespace"].map((id) => find(id, HTMLInputElement));
const notice = part("prefixes-error");
let listed = "";

/**
 * @param {string} method
 * @param {Record<string, string>} fields
 */
async function change(method, fields) {
  try {
    await call("prefixes", { method, body: new URLSearchParams(fields) });
  } catch (error) {
    explain(notice, error);
    return;
  }
  explain(notice);
  prefixField.value = iriField.value = "";
  prefixField.focus();
  showPrefixes();
  refreshDataset();
}

/** @param {{prefix: string, uri: string}} declared */
function row({ prefix, uri }) {
  const button = html("button", { type: "button", class: "small" }, "Remove");
  button.setAttribute("aria-label", `Remove ${prefix}:`);
  button.onclick = () => change("DELETE", { prefix });
  return [`${prefix}:`, html("code", {}, uri), button];
}

export async function showPrefixes() {
  const own = await json("prefixes").catch(() => []);
  if (JSON.stringify(own) === listed) return;
  listed = JSON.stringify(own);
  part("prefixes").replaceChildren(table(["Prefix", "Namespace", "#"], own.map(row)));
  part("prefixes").hidden = own.length === 0;
}

part("new-prefix").onsubmit = (event) => {
  event.preventDefault();
  const prefix = prefixField.value.trim().replace(/:$/, "");
  change("POST", { prefix, uri: iriField.value.trim().replace(/^<(.*)>$/, "$1") });
};
