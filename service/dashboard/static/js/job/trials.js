// What a job has tried and what came of it, a page at a time.

import { download, get } from "../api.js";
import { h, prose, refresh } from "../dom.js";
import { NOTHING, count, number, shortened, words } from "../format.js";
import { action, alertArea, button, card, scroller, status } from "../parts/blocks.js";
import { picker, segments } from "../parts/choices.js";
import { valueText, variablesOf } from "./variables.js";

const PAGE_SIZE = 20;
const MOST_VARIABLES = 12;
const STATUSES = ["succeeded", "failed", "stopped", "running", "waiting"];

const shown = (value) => (typeof value === "number" ? number(value) : shortened(valueText(value), 40));

function remarks({ error, outputs, origin, feasible, violation }) {
  return [
    origin !== "suggested" && h("div.muted", words(origin)),
    feasible === false && h("div", `Infeasible by ${number(violation, 3)}`),
    Object.keys(outputs).length > 0 && h("div", h("code", shortened(JSON.stringify(outputs), 300))),
    error && h("div", shortened(error, 600)),
  ];
}

export function trialsCard({ id, signal, fail }, path, request) {
  const variables = variablesOf(request).slice(0, MOST_VARIABLES);
  const query = { order: "number", status: "", page_size: PAGE_SIZE };
  let tokens = [""];
  let nextToken = null;
  let latest = 0;

  const row = (trial) =>
    h(
      "tr",
      h("th.number", { scope: "row" }, count(trial.number)),
      h("td", status(trial.status)),
      h("td.number", trial.value === null ? NOTHING : number(trial.value, 7)),
      variables.map(({ key }) => h("td.number", shown(trial.x[key]))),
      h("td.remarks", remarks(trial)),
    );
  const title = (text, kind) => h("th", { scope: "col", class: kind }, text);
  const names = variables.map(({ name }) => title(shortened(name, 40), "number"));
  const titles = [title("Trial", "number"), title("Status"), title("Value", "number"), names, title("Notes")];
  const body = h("tbody");
  const table = scroller("The trials", "trials", h("table", h("thead", h("tr", titles)), body));

  const turnTo = (trail) => {
    tokens = trail;
    nextToken = null;
    load().catch(fail);
  };
  const choose = (change) => Object.assign(query, change) && turnTo([""]);
  const previous = button("Previous", () => tokens.length > 1 && turnTo(tokens.slice(0, -1)), "small");
  const next = button("Next", () => nextToken && turnTo([...tokens, nextToken]), "small");
  const summary = h("span.hint");
  const alerts = alertArea();
  const tools = [
    segments("Order", { number: "In order", best: "Best first" }, (order) => choose({ order })),
    picker("Show", ["All", ...STATUSES.map(words)], (index) => choose({ status: STATUSES[index - 1] ?? "" })),
    action("Export", alerts, () => download(`${path}/trials?format=csv`, `trials-${id}.csv`, signal), "small"),
  ];

  async function load() {
    const turn = ++latest;
    const page = await get(`${path}/trials?${new URLSearchParams({ ...query, page_token: tokens.at(-1) })}`, signal);
    if (turn !== latest) return;
    nextToken = page.next_page_token;
    refresh(body, page.trials.map(row));
    previous.ariaDisabled = String(tokens.length === 1);
    next.ariaDisabled = String(!nextToken);
  }

  function showCounts({ trial_counts: counts }) {
    const parts = STATUSES.filter((name) => counts[name]).map((name) => `${count(counts[name])} ${name}`);
    const more = request.dimension > MOST_VARIABLES ? ` The export has all ${count(request.dimension)} variables.` : "";
    const none = request.keep_trials ? "None so far." : prose("This job was posted without `keep_trials`.");
    table.hidden = previous.hidden = next.hidden = !parts.length;
    refresh(summary, parts.length ? `${parts.join(", ")}.${more}` : none);
  }

  const footer = h("footer.row", previous, summary, next);
  return { node: card({ title: "Trials", tools, flush: true }, alerts, table, footer), load, showCounts };
}
