// Sends a query and reads its answer as it streams. Rows beyond what the table keeps are counted
// and dropped, so a result of any size leaves the page responsive and its hops complete.

import { Refusal, json, post } from "../server.js";
import { splitTriple } from "../terms.js";

const KEPT_ROWS = 10_000;

/**
 * @typedef {object} Answer
 * @property {string} id
 * @property {boolean} isGraph
 * @property {string[]} columns
 * @property {string[][]} rows the first ones, with their terms still as text
 * @property {number} total
 */
/**
 * @typedef {object} Step
 * @property {string} operator
 * @property {string} detail
 * @property {number} estimated_rows
 * @property {number} rows
 * @property {number} traversals
 * @property {number} hops
 * @property {number} elapsed_ms
 * @property {Step[][]} [branches]
 */
/**
 * @typedef {object} Report
 * @property {string} id
 * @property {number} traversals
 * @property {number} hops
 * @property {number} random_hops
 * @property {number} elapsed_ms
 * @property {number} planning_ms
 * @property {Step[]} [plan]
 * @property {string} [error]
 */

/**
 * @param {ReadableStream<Uint8Array>} body
 * @param {(count: number) => void} onProgress
 */
async function readLines(body, onProgress) {
  const [reader, decoder] = [body.getReader(), new TextDecoder()];
  let [kept, count] = ["", 0];
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const bytes = chunk.value;
    if (count <= KEPT_ROWS) kept += decoder.decode(bytes, { stream: true });
    for (let at = bytes.indexOf(10); at >= 0; at = bytes.indexOf(10, at + 1)) count++;
    onProgress(count);
  }
  return { lines: kept.split("\n", Math.min(count, KEPT_ROWS + 1)), count };
}

/**
 * @param {string} query
 * @param {AbortSignal} signal
 * @param {(rows: number) => void} onProgress
 * @returns {Promise<Answer>}
 */
export async function ask(query, signal, onProgress) {
  const accept = "text/tab-separated-values, application/n-triples";
  const { headers, body } = await post("query", { query }, { accept, signal });
  const id = headers.get("Hopgrid-Query-Id") ?? "";
  const read = readLines(body ?? new Blob().stream(), onProgress);
  const { lines, count } = await read.catch(async (error) => {
    if (signal.aborted) throw error;
    // A failure in mid-stream breaks the connection, and only the report has its cause.
    throw new Refusal(0, (await reportOf(id)).error ?? "the answer was cut short");
  });
  if (headers.get("Content-Type")?.includes("n-triples")) {
    const rows = lines.slice(0, KEPT_ROWS).map(splitTriple);
    return { id, isGraph: true, columns: ["subject", "predicate", "object"], rows, total: count };
  }
  const [head, ...rows] = lines.map((line) => line.split("\t"));
  if (/^(true|false)$/.test(head[0])) {
    return { id, isGraph: false, columns: ["answer"], rows: [head], total: 1 };
  }
  return { id, isGraph: false, columns: head, rows, total: count - 1 };
}

/**
 * @param {string} id
 * @returns {Promise<Report>}
 */
export const reportOf = (id) => json(`queries/${id}`);

/**
 * Runs a query for its report alone.
 * @param {string} query
 * @returns {Promise<Report>}
 */
export const measure = async (query) => (await post("query", { query, explain: "true" })).json();
