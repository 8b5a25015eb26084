// Uploads files through the Graph Store Protocol, one request and so one transaction for each.

import { refreshDataset } from "../dataset.js";
import { find, html, part } from "../dom.js";
import { counted } from "../format.js";
import { Refusal, address, explain, ownHeaders } from "../server.js";

/** The formats that a file's name tells better than its first lines do. */
const MEDIA_TYPES = new Map(Object.entries({
  nt: "application/n-triples",
  nq: "application/n-quads",
  ttl: "text/turtle",
  trig: "application/trig",
  rdf: "application/rdf+xml",
  jsonld: "application/ld+json",
  csv: "text/csv",
  tsv: "text/tab-separated-values",
}));
/** The extensions that say a table is an edge list, whatever it looks like. */
const EDGE_LISTS = new Set(["edges", "edgelist", "el"]);

const files = find("#files", HTMLInputElement);
const progress = find("#progress", HTMLProgressElement);
const send = find("#send", HTMLButtonElement);
const prompt = part("chosen").textContent;

/** @param {File} file */
function extension({ name }) {
  return name.toLowerCase().replace(/\.(gz|zst|bz2|xz)$/, "").replace(/^.*\./, "");
}

/**
 * An archive gets the general type, so that the server goes by the names of its members.
 * @param {File} file
 */
function mediaType(file) {
  return MEDIA_TYPES.get(extension(file)) ?? "application/octet-stream";
}

/**
 * `fetch` cannot tell how much it has sent, so this is the one call that does without it.
 * @param {File} file
 * @param {string} path
 * @param {HTMLElement} line where its progress is told
 * @returns {Promise<XMLHttpRequest>}
 */
function upload(file, path, line) {
  const request = new XMLHttpRequest();
  request.open("POST", address(path));
  const headers = { ...ownHeaders(), "Content-Type": mediaType(file) };
  for (const [name, value] of Object.entries(headers)) request.setRequestHeader(name, value);
  line.textContent = "Sending…";
  progress.value = 0;
  request.upload.onprogress = ({ loaded, total }) => (progress.value = loaded / (total || 1));
  request.upload.onload = () => {
    progress.removeAttribute("value");
    line.textContent = "Reading and storing…";
  };
  part("stop-upload").onclick = () => request.abort();
  return new Promise((resolve, reject) => {
    request.onabort = () => reject(new Error("cancelled, unless it was already stored"));
    request.onloadend = () => {
      if (request.status >= 200 && request.status < 300) resolve(request);
      else reject(new Refusal(request.status, request.responseText));
    };
    request.send(file);
  });
}

/** Stops at the first failure. */
async function uploadAll() {
  const parameters = new URLSearchParams();
  const graph = find("#graph", HTMLInputElement).value.trim().replace(/^<(.*)>$/, "$1");
  if (graph) parameters.set("graph", graph);
  if (find("#lenient", HTMLInputElement).checked) parameters.set("lenient", "true");
  part("uploaded").replaceChildren();
  for (const file of [...files.files ?? []]) {
    const line = html("span");
    const notice = html("p", { class: "notice" }, html("b", {}, file.name), " ", line);
    part("uploaded").append(notice);
    if (EDGE_LISTS.has(extension(file))) parameters.set("edges", "true");
    else parameters.delete("edges");
    try {
      const request = await upload(file, `store?${parameters}`, line);
      const count = Number(request.getResponseHeader("Hopgrid-Statements"));
      line.textContent = `Stored ${counted(count, "statement")}. ${request.responseText}`.trim();
      notice.classList.add("ok");
      refreshDataset();
    } catch (error) {
      explain(line, error);
      notice.classList.add("bad");
      return;
    }
  }
  files.value = "";
  showChoice();
}

function showChoice() {
  part("chosen").textContent = [...files.files ?? []].map(({ name }) => name).join(", ") || prompt;
}

/** @param {boolean} isBusy */
function showBusy(isBusy) {
  progress.hidden = part("stop-upload").hidden = !isBusy;
  send.disabled = isBusy;
}

files.onchange = showChoice;
part("upload").onsubmit = (event) => {
  event.preventDefault();
  showBusy(true);
  uploadAll().finally(() => showBusy(false));
};
