// What a job has tried and what came of it: sorted, filtered and a page at a time.

import { download } from "../api.js";
import { fill, h, prose, refresh } from "../dom.js";
import { count, counted, number, shortened, words } from "../format.js";
import { action, alertArea, button, card, scroller, status } from "../parts/blocks.js";
import { picker } from "../parts/choices.js";
import { goalsOf, goalValue } from "./trial-store.js";
import { coordinate, valueText, variablesOf } from "./variables.js";

const PAGE_SIZE = 20;
const MOST_VARIABLES = 12;
const STATUSES = ["succeeded", "failed", "stopped", "running", "waiting"];
const CSV_ROW = /(?:"[^"]*"|[^"\r\n]+)+\r\n/g;

export const shownValue = (value) => (typeof value === "number" ? number(value) : shortened(valueText(value), 40));

function remarks({ error, outputs, origin, feasible, violation }) {
  return [
    origin !== "suggested" && h("div.muted", words(origin)),
    feasible === false && h("div", `Infeasible by ${number(violation, 3)}`),
    Object.keys(outputs).length > 0 && h("div", h("code", shortened(JSON.stringify(outputs), 300))),
    error && h("div", shortened(error, 600)),
  ];
}

/** `key` gives what a column is sorted by, or null for a trial that goes last. A goal starts with its best. */
function columnsOf(request, open) {
  const ofGoal = ({ name, sign }, goal) => ({
    title: name,
    sign,
    key: (trial) => (trial.feasible ? goalValue(trial, goal) : null),
    cell: (trial) => h("td.number", number(goalValue(trial, goal), 7)),
  });
  const ofVariable = (variable) => ({
    title: variable.name,
    key: ({ x }) => (x[variable.key] === undefined ? null : coordinate(variable, x[variable.key])),
    cell: ({ x }) => h("td.number", shownValue(x[variable.key])),
  });
  const opener = (trial) =>
    h(
      "button.plain",
      { type: "button", title: "All about this trial", onclick: () => open(trial.number) },
      count(trial.number),
    );
  return [
    { title: "Trial", key: (trial) => trial.number, cell: (trial) => h("th.number", { scope: "row" }, opener(trial)) },
    {
      title: "Status",
      isText: true,
      key: (trial) => STATUSES.indexOf(trial.status),
      cell: (trial) => h("td", status(trial.status)),
    },
    ...goalsOf(request).map(ofGoal),
    ...variablesOf(request).slice(0, MOST_VARIABLES).map(ofVariable),
  ];
}

function sorted(trials, { key }, sign) {
  const keys = Float64Array.from(trials, (trial) => (key(trial) === null ? Infinity : sign * key(trial)));
  const order = Uint32Array.from(keys, (_, place) => place).sort((a, b) => keys[a] - keys[b] || a - b);
  return Array.from(order, (place) => trials[place]);
}

const hasText = (wanted) => (trial) =>
  `${trial.error ?? ""}\n${trial.worker ?? ""}\n${JSON.stringify(trial.outputs)}`.toLowerCase().includes(wanted);

export function trialsCard(page, path, request, store, open) {
  const { id, signal } = page;
  const alerts = alertArea();
  const columns = columnsOf(request, open);
  const view = { column: columns[0], sign: 1, status: "", text: "", first: 0, counts: {} };
  let listed = [];

  const choose = (change) => Object.assign(view, change, { first: 0 }) && list();
  const sortBy = (column) => choose({ column, sign: view.column === column ? -view.sign : (column.sign ?? 1) });
  const titles = columns.map((column) =>
    h(
      column.isText ? "th" : "th.number",
      { scope: "col" },
      h("button.plain", { type: "button", onclick: () => sortBy(column) }, shortened(column.title, 40)),
    ),
  );
  const body = h("tbody");
  const head = h("thead", h("tr", titles, h("th", { scope: "col" }, "Notes")));
  const table = scroller("The trials", "trials", h("table", head, body));

  function turn(pages) {
    const first = view.first + pages * PAGE_SIZE;
    if (first >= 0 && first < listed.length) show(Object.assign(view, { first }));
  }
  const previous = button("Previous", () => turn(-1), "small");
  const next = button("Next", () => turn(1), "small");
  const summary = h("span.hint");
  const search = h("input.finder", {
    type: "search",
    "aria-label": "Find in errors, outputs and workers",
    placeholder: "Find in the notes",
    oninput: () => choose({ text: search.value.trim().toLowerCase() }),
  });

  /** The service writes the cells, so that a spreadsheet never runs one. Only the rows are chosen here. */
  function exportListed() {
    const numbers = listed.length < store.trials.length && new Set(listed.map((trial) => trial.number));
    const chosen = (text) =>
      text.match(CSV_ROW).filter((row, place) => !place || numbers.has(Number.parseInt(row, 10)));
    const take = numbers ? async (response) => new Blob(chosen(await response.text())) : undefined;
    return download(`${path}/trials?format=csv`, `trials-${id}.csv`, signal, take);
  }

  function list() {
    listed = store.brushed();
    if (view.status) listed = listed.filter((trial) => trial.status === view.status);
    if (view.text) listed = listed.filter(hasText(view.text));
    if (view.column !== columns[0] || view.sign < 0) listed = sorted(listed, view.column, view.sign);
    if (view.first >= listed.length) view.first = 0;
    show();
  }

  function show() {
    const row = (trial) =>
      h(
        "tr",
        columns.map(({ cell }) => cell(trial)),
        h("td.remarks", remarks(trial)),
      );
    refresh(body, listed.slice(view.first, view.first + PAGE_SIZE).map(row));
    titles.forEach((title, place) => {
      title.ariaSort = columns[place] === view.column ? (view.sign > 0 ? "ascending" : "descending") : null;
    });
    previous.ariaDisabled = String(view.first === 0);
    next.ariaDisabled = String(view.first + PAGE_SIZE >= listed.length);
    const parts = STATUSES.filter((name) => view.counts[name]).map((name) => `${count(view.counts[name])} ${name}`);
    const notes = [
      `${parts.join(", ")}.`,
      !store.isWhole && ` ${count(store.trials.length)} are loaded so far.`,
      listed.length < store.trials.length && ` The filters leave ${counted(listed.length, "trial")}.`,
      request.dimension > MOST_VARIABLES && ` The export has all ${count(request.dimension)} variables.`,
    ];
    const none = request.keep_trials ? "None so far." : prose("This job was posted without `keep_trials`.");
    table.hidden = previous.hidden = next.hidden = !parts.length;
    fill(summary, parts.length ? notes : none);
  }

  store.listen(list);
  const tools = [
    search,
    picker("Show", ["All", ...STATUSES.map(words)], (index) => choose({ status: STATUSES[index - 1] ?? "" })),
    action("Export", alerts, exportListed, "small"),
  ];
  const node = card({ title: "Trials", tools, flush: true }, alerts, table, h("footer.row", previous, summary, next));
  return { node, showCounts: (job) => show(Object.assign(view, { counts: job.trial_counts })) };
}
