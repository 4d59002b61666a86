// One trial in full: its point, its error, its outputs and the reports of its progress.

import { get } from "../api.js";
import { h } from "../dom.js";
import { count, duration, moment, number, words } from "../format.js";
import { button, facts, scroller, status } from "../parts/blocks.js";
import { goalsOf, goalValue } from "./trial-store.js";
import { valueText, variablesOf } from "./variables.js";

const MOST_VARIABLES = 200;

function reportsTable(reports) {
  const titles = h(
    "tr",
    ["Step", "Value"].map((title) => h("th.number", { scope: "col" }, title)),
  );
  const rows = reports.map(({ step, value }) => h("tr", h("td.number", number(step)), h("td.number", number(value))));
  return scroller("Reports of progress", "point", h("table", h("thead", titles), h("tbody", rows)));
}

export async function showTrial({ signal, fail }, path, request, place) {
  const trial = await get(`${path}/trials/${place}`, signal).catch(fail);
  if (!trial) return;
  const { started_at: start, finished_at: end, constraints, outputs, error, reports } = trial;
  const text = (label, content) => [h("h3", label), h("pre", { tabindex: 0 }, content)];
  const about = facts([
    ["Status", status(trial.status)],
    ...goalsOf(request).map(({ name }, goal) => [name, String(goalValue(trial, goal) ?? "none")]),
    constraints.length > 0 && ["Constraints", number(constraints)],
    ["Origin", words(trial.origin)],
    trial.worker && ["Worker", trial.worker],
    trial.attempts > 1 && ["Attempts", count(trial.attempts)],
    start && ["Started", moment(start)],
    start && end && ["Took", duration((new Date(end) - new Date(start)) / 1000)],
  ]);
  const point = variablesOf(request)
    .slice(0, MOST_VARIABLES)
    .map(({ name, key }) => [name, valueText(trial.x[key])]);
  const dialog = h("dialog", { "aria-label": `Trial ${trial.number}`, onclose: () => dialog.remove() });
  dialog.append(
    h(
      "div.stack",
      h(
        "div.row.apart",
        h("h2", `Trial ${count(trial.number)}`),
        button("Close", () => dialog.close(), "small"),
      ),
      h("dl.facts", about),
      h("h3", "Point"),
      h("dl.facts", facts(point)),
      error && text("Error", error),
      Object.keys(outputs).length > 0 && text("Outputs", JSON.stringify(outputs, null, 2)),
      reports.length > 0 && [h("h3", "Reports"), reportsTable(reports)],
    ),
  );
  signal.addEventListener("abort", () => dialog.close());
  document.body.appendChild(dialog).showModal();
}
