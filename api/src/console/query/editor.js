// The editor: a plain text area, so that undo, input methods and screen readers work, lying
// transparent over a coloured copy of its text.

import { find, html } from "../dom.js";
import { tokenize } from "./tokens.js";

/** A longer text is left uncoloured, so that typing stays quick. */
const LONGEST_COLOURED = 30_000;

export const input = find("#editor textarea", HTMLTextAreaElement);
const copy = find("#editor pre", HTMLPreElement);

/** @param {number} [fault] the offset of an error */
function paint(fault) {
  const text = input.value;
  const tokens = text.length > LONGEST_COLOURED ? [{ kind: "", text, start: 0 }] : tokenize(text);
  const marked = fault === undefined ? undefined : tokens
    .filter(({ kind, start }) => kind && kind !== "space" && start <= fault).pop();
  const lines = [html("div")];
  for (const token of tokens) {
    token.text.split("\n").forEach((piece, number) => {
      if (number > 0) lines.push(html("div"));
      lines[lines.length - 1].append(
        token === marked ? html("mark", {}, piece) : html("span", { class: token.kind }, piece));
    });
  }
  copy.replaceChildren();
  for (const line of lines) copy.append(line);
}

/** @param {string} text */
export function setText(text) {
  input.value = text;
  paint();
}

/**
 * Replaces a range as typing would, so that it can be undone.
 * @param {number} start
 * @param {number} end
 * @param {string} text
 */
export function replace(start, end, text) {
  input.focus();
  input.setSelectionRange(start, end);
  if (document.execCommand("insertText", false, text)) return;
  input.setRangeText(text, start, end, "end");
  paint();
}

/**
 * Marks an error, and puts the caret on it. Both numbers count from 1, the column in characters.
 * @param {number} line
 * @param {number} column
 */
export function markFault(line, column) {
  const lines = input.value.split("\n");
  const before = [...(lines[line - 1] ?? "")].slice(0, column - 1).join("");
  const offset = [...lines.slice(0, line - 1), before].join("\n").length;
  paint(offset);
  input.focus();
  input.setSelectionRange(offset, offset);
  copy.querySelector("mark")?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

export const clearFault = () => paint();

/**
 * Where on the screen the token at an offset begins.
 * @param {number} offset
 */
export function placeOf(offset) {
  const lines = input.value.slice(0, offset).split("\n");
  const line = copy.children[lines.length - 1];
  let column = lines[lines.length - 1].length;
  for (const piece of line.children) {
    column -= piece.textContent?.length ?? 0;
    if (column < 0) return piece.getBoundingClientRect();
  }
  return line.getBoundingClientRect();
}

input.addEventListener("input", () => paint());
// Lines are indented by their braces. Tab is left alone, so that the keyboard can leave the editor.
input.addEventListener("beforeinput", (event) => {
  const { value, selectionStart: start, selectionEnd: end } = input;
  const line = value.slice(0, start).split("\n").pop() ?? "";
  const indent = (/^[ \t]*/.exec(line)?.[0] ?? "") + (line.trimEnd().endsWith("{") ? "  " : "");
  if (event.inputType === "insertLineBreak" && indent) replace(start, end, `\n${indent}`);
  else if (event.data === "}" && /^ {2,}$/.test(line)) replace(start - 2, end, "}");
  else return;
  event.preventDefault();
});
paint();
