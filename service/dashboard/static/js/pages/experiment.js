import { download, get } from "../api.js";
import { fill, h } from "../dom.js";
import { reportView } from "../experiment/view.js";
import { count, counted, percent } from "../format.js";
import { follow, isFinal, paced } from "../live.js";
import { action, alertArea } from "../parts/blocks.js";
import { recordHead, timeFigure } from "../parts/record-head.js";

const FORMATS = [
  ["CSV", "csv", "csv"],
  ["Markdown", "markdown", "md"],
  ["LaTeX", "latex", "tex"],
  ["JSON", "json", "json"],
];

function summaryOf({ contenders, problems, sweep, runs }) {
  const swept = Object.keys(sweep).join(" and ");
  const parts = [
    `${counted(contenders.length, "contender")} on ${counted(problems.length, "problem")}`,
    swept && `over a sweep of ${swept}`,
  ];
  return [...parts.filter(Boolean), `${counted(runs, "run")} each`].join(", ");
}

function figures(experiment, { seed }) {
  const { completed_runs: completed, total_runs: total, failed_runs: failed } = experiment;
  const state = !isFinal(experiment)
    ? "the results are partial"
    : completed < total
      ? "it ended early"
      : "every run has ended";
  return [
    ["Runs", count(completed), `of ${count(total)}${failed ? `, ${count(failed)} failed` : ""}`],
    ["Evaluations", count(experiment.evaluations), `seed ${seed}`],
    ["Progress", percent(experiment.progress), state],
    timeFigure(experiment),
  ];
}

export async function experimentPage(page) {
  const { id, signal } = page;
  const path = `v1/experiments/${id}`;
  const first = await get(path, signal);
  const alerts = alertArea();
  const downloads = FORMATS.map(([label, format, extension]) => {
    const control = action(label, alerts, () =>
      download(`${path}/report?format=${format}`, `report-${id}.${extension}`, signal),
    );
    control.ariaLabel = `Download ${label}`;
    return control;
  });
  const head = recordHead(page, "experiment", first, {
    note: summaryOf(first.request),
    actions: [
      h("span.hint.optional", "Download"),
      h("div.joint", { role: "group", "aria-label": "The report" }, downloads),
    ],
    alerts,
    figures: (each) => figures(each, first.request),
    notices: () => [],
  });

  const body = h("div.stack", h("p.empty.muted", "Loading…"));
  let view = null;
  const drawReport = paced(2, signal, async () => {
    const report = await get(`${path}/report`, signal);
    if (!view) fill(body, (view = reportView(page, report)).nodes);
    await view.update(report);
  });

  let shownRuns = null;
  function update(experiment) {
    head.update(experiment);
    if (experiment.completed_runs !== shownRuns) drawReport().catch(page.fail);
    shownRuns = experiment.completed_runs;
  }

  page.show(head.nodes, body);
  update(first);
  if (!isFinal(first)) await follow(path, signal, update);
}
