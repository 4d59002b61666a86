// The best point, by name. A long one shows its first rows, and the rest through a search.

import { h, refresh } from "../dom.js";
import { count, counted, number } from "../format.js";
import { card, copyButton, scroller } from "../parts/blocks.js";
import { share, valueText, variablesOf } from "./variables.js";

const MOST_ROWS = 100;
const SEARCH_FROM = 12;

function place(variable, value) {
  if (value === undefined) return null;
  if (variable.choices) return h("span.hint", `of ${counted(variable.choices.length, "choice")}`);
  const dot = h("span", { style: { left: `${100 * share(variable, value)}%` } });
  return h("div.range", h("span", number(variable.low, 3)), h("span.track", dot), h("span", number(variable.high, 3)));
}

function row(variable, value) {
  return h(
    "tr",
    h("th", { scope: "row" }, variable.name),
    h("td", valueText(value)),
    h("td.optional", place(variable, value)),
  );
}

export function bestPointCard(request, title = "Best point") {
  const variables = variablesOf(request);
  let point = null;

  const search = h("input", {
    type: "search",
    "aria-label": "Find a variable",
    placeholder: "Find a variable",
    oninput: show,
  });
  const copy = copyButton("Copy as JSON", () => JSON.stringify(point));
  const body = h("tbody");
  const titles = [
    h("th", { scope: "col" }, "Variable"),
    h("th", { scope: "col" }, "Value"),
    h("th.optional", { scope: "col" }, "Place in its range"),
  ];
  const table = scroller("Variables", "point", h("table", h("thead", h("tr", titles)), body));
  const footer = h("footer.hint");

  function show() {
    const wanted = search.value.trim().toLowerCase();
    const found = point ? variables.filter(({ name }) => name.toLowerCase().includes(wanted)) : [];
    const shown = found.slice(0, MOST_ROWS);
    refresh(
      body,
      shown.map((variable) => row(variable, point[variable.key])),
    );
    table.hidden = copy.hidden = !point;
    footer.hidden = shown.length === variables.length;
    refresh(
      footer,
      point
        ? `${count(shown.length)} of ${counted(variables.length, "variable")} shown.`
        : "No point has given a finite value so far.",
    );
  }

  function update(best) {
    point = best?.x ?? null;
    show();
  }

  const tools = [variables.length >= SEARCH_FROM && h("span.picker", search), copy];
  return { node: card({ title, tools, flush: true }, table, footer), update };
}
