// The console's start: the colour theme, and the view that the address names.
//
// `query/`, `layout/`, `data/` and `resource/` are the views, each with a `view.js` at its top.
// `plot/` and `map/` draw their figures. The modules beside this one are what the views share.

import { openData } from "./data/view.js";
import { part } from "./dom.js";
import { openLayout } from "./layout/view.js";
import { openQuery } from "./query/view.js";
import { openResource } from "./resource/view.js";
import { saved } from "./saved.js";

/** @type {Map<string, (parameters: URLSearchParams) => void>} */
const VIEWS = new Map(Object.entries({
  query: openQuery, layout: openLayout, data: openData, resource: openResource,
}));

function route() {
  const [, asked, parameters] = /^#?([^?]*)\??(.*)/s.exec(location.hash) ?? [];
  const name = VIEWS.has(asked) ? asked : "query";
  for (const view of VIEWS.keys()) part(`${view}-view`).hidden = view !== name;
  for (const link of document.querySelectorAll("nav a")) {
    const isCurrent = link.getAttribute("href") === `#${name}`;
    link.setAttribute("aria-current", isCurrent ? "page" : "false");
    if (isCurrent) document.title = `${link.textContent} · Hopgrid`;
  }
  VIEWS.get(name)?.(new URLSearchParams(parameters));
}

const theme = saved("localStorage", "theme", "");
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (systemIsDark.matches ? "dark" : "light");
const otherTheme = () => ((theme.get() || systemTheme()) === "dark" ? "light" : "dark");

function applyTheme() {
  document.documentElement.dataset.theme = theme.get();
  part("theme").title = `Switch to the ${otherTheme()} theme`;
  part("theme").setAttribute("aria-label", part("theme").title);
}

part("theme").onclick = () => {
  // Choosing the system's own theme goes back to following the system.
  theme.set(otherTheme() === systemTheme() ? "" : otherTheme());
  applyTheme();
};
systemIsDark.onchange = applyTheme;
applyTheme();

addEventListener("hashchange", route);
route();
