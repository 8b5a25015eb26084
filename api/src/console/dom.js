// Makes and finds elements. Text only ever enters the page as text nodes.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | false | undefined>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value !== undefined) element.setAttribute(name, String(value));
  }
  for (const child of children) if (child) element.append(child);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * The element of the page that a selector names, which must be of this type.
 * @template {Element} E
 * @param {string} selector
 * @param {new () => E} type
 */
export function find(selector, type) {
  const element = document.querySelector(selector);
  if (element instanceof type) return element;
  throw new Error(`the page has no ${type.name} at ${selector}`);
}

/** @param {string} id */
export const part = (id) => find(`#${id}`, HTMLElement);

/**
 * A table. A heading that starts with `#` marks a column of numbers.
 * @param {string[]} headings
 * @param {Child[][]} rows
 */
export function table(headings, rows) {
  const classes = headings.map((heading) => heading.startsWith("#") && "number");
  const head = headings.map((heading, column) =>
    html("th", { scope: "col", class: classes[column] }, heading.replace(/^#/, "")));
  const body = rows.map((row) =>
    html("tr", {}, ...row.map((cell, column) => html("td", { class: classes[column] }, cell))));
  return html("table", {}, html("thead", {}, html("tr", {}, ...head)), html("tbody", {}, ...body));
}

/**
 * Makes a `select` a menu: it always shows its title, and acts on what is picked.
 * @param {HTMLSelectElement} select
 * @param {string} title
 * @param {{label: string, pick: () => void}[]} items
 */
export function menu(select, title, items) {
  const options = items.map(({ label }) => html("option", {}, label));
  select.replaceChildren(html("option", { hidden: "" }, title), ...options);
  select.disabled = items.length === 0;
  // On some systems an arrow key changes a closed list, which would pick its first item unseen.
  select.onkeydown = (event) => {
    if (event.key !== "ArrowDown" || !("showPicker" in select)) return;
    event.preventDefault();
    /** @type {HTMLSelectElement & {showPicker: () => void}} */ (select).showPicker();
  };
  select.onchange = () => {
    const item = items[select.selectedIndex - 1];
    select.selectedIndex = 0;
    item?.pick();
  };
}
