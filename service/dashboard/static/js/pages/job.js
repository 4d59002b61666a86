import { download, get } from "../api.js";
import { h, prose } from "../dom.js";
import { count, counted, NOTHING, number, percent } from "../format.js";
import { analysisCards } from "../job/analysis.js";
import { benchCard } from "../job/bench.js";
import { bestPointCard } from "../job/best-point.js";
import { colonyCard } from "../job/colony.js";
import { frontCards } from "../job/front.js";
import { historyCards } from "../job/history.js";
import { parallelCard } from "../job/parallel.js";
import { canResume, resume } from "../job/resume.js";
import { settingsCard, summaryOf } from "../job/settings.js";
import { timelineCard } from "../job/timeline.js";
import { showTrial } from "../job/trial-details.js";
import { trialStore } from "../job/trial-store.js";
import { trialsCard } from "../job/trials.js";
import { valuesCard } from "../job/values.js";
import { follow, isFinal, paced } from "../live.js";
import { action, alertArea, notice, sentence } from "../parts/blocks.js";
import { recordHead, timeFigure } from "../parts/record-head.js";

const ENDINGS = {
  max_evaluations: "the budget was used",
  max_seconds: "the time was up",
  target: "the target was met",
  stall_evaluations: "it had stopped improving",
  completed: "it ran to its end",
  cancelled: "it was cancelled",
};

function figures(job, { direction, stop }) {
  const { best, recommended: advice, failed_evaluations: failed } = job;
  const standing =
    best?.feasible === false
      ? `infeasible by ${number(best.violation, 3)}`
      : `the ${direction === "maximize" ? "highest" : "lowest"} found`;
  const budget = [stop.max_evaluations && `of ${count(stop.max_evaluations)}`, failed > 0 && `${count(failed)} failed`];
  const waiting = { queued: "waiting to start", running: "running", failed: "it failed" }[job.status];
  return [
    job.hypervolume !== undefined
      ? [
          "Hypervolume",
          number(job.hypervolume),
          best ? `balanced at ${number(best.value, 4)}` : "no finite value so far",
        ]
      : advice
        ? [
            "Recommended",
            number(advice.value, 4),
            `± ${number(advice.standard_error, 2)}; luckiest ${number(best.value, 4)}`,
          ]
        : ["Best value", best ? number(best.value, 7) : NOTHING, best ? standing : "no finite value so far"],
    ["Evaluations", count(job.evaluations), budget.filter(Boolean).join(", ")],
    ["Progress", percent(job.status === "succeeded" ? 1 : job.progress), waiting ?? ENDINGS[job.stop_reason]],
    timeFigure(job),
  ];
}

function notices(job, { objective }) {
  const { webhook } = job;
  const asking = `Take points from \`POST /v1/jobs/${job.id}/ask\`, and send their values to \`tell\`.`;
  return [
    job.warnings.map((warning) => notice("warning", "Warning:", sentence(warning))),
    objective.type === "external" &&
      !isFinal(job) &&
      notice("running", "This job waits for your program, or for you at the bench.", prose(asking)),
    webhook?.last_error &&
      webhook.status !== "delivered" &&
      notice(
        "warning",
        `The webhook is not delivered after ${counted(webhook.attempts, "attempt")}:`,
        webhook.last_error,
      ),
  ];
}

export async function jobPage(page) {
  const { id, signal } = page;
  const path = `v1/jobs/${id}`;
  let job = await get(path, signal);
  const { request } = job;

  const alerts = alertArea();
  const resumer = action("Resume", alerts, () => resume(path, job, request, signal));
  const csv = action("Download CSV", alerts, () => download(`${path}/history?format=csv`, `history-${id}.csv`, signal));
  const head = recordHead(page, "job", job, {
    note: summaryOf(request),
    actions: [resumer, csv],
    alerts,
    figures: (each) => figures(each, request),
    notices: (each) => notices(each, request),
  });
  const colony = request.dimension === 2 && !request.goals ? colonyCard(page, path, request) : null;
  const history = historyCards(page, path, Boolean(colony), Boolean(request.goals));
  const point = bestPointCard(request, request.goals ? "Balanced point" : undefined);
  const advice = bestPointCard(request, "Recommended point");
  const { type } = request.objective;
  const store = trialStore(path, signal);
  const open = (number) => showTrial(page, path, request, number);
  const trials = trialsCard(page, path, request, store, open);
  const bench = type === "external" && benchCard(path, request, store);
  const front = request.goals && frontCards(page, path, request, store);
  const analysis = analysisCards(page, path, request);
  const latest = () => Date.parse(job.finished_at) || Date.now();
  const timeline = ["external", "callback"].includes(type) && timelineCard(page, request, store, latest);
  const values = valuesCard(page, request, store, open);
  const ofTrials = h(
    "div.stack",
    timeline ? h("div.halves", values, timeline) : values,
    h("div.halves", analysis.nodes),
    parallelCard(page, request, store),
  );
  store.listen(() => bench && bench.showWhile(!isFinal(job)));
  const listTrials = paced(1, signal, store.load);
  const analyse = paced(4, signal, analysis.load);
  const drawFront = paced(1, signal, () => front?.load(job));
  const drawHistory = paced(0.5, signal, history.load);
  const drawColony = paced(1.5, signal, () => colony?.load(job));

  function update(latest) {
    job = latest;
    head.update(job);
    resumer.hidden = !canResume(job);
    point.update(job.best);
    advice.update(job.recommended);
    advice.node.hidden = !job.recommended;
    trials.showCounts(job);
    if (bench) bench.showWhile(!isFinal(job));
    ofTrials.hidden = !Object.values(job.trial_counts).some(Boolean);
    const loads = [drawHistory, drawColony, drawFront, ...(ofTrials.hidden ? [] : [listTrials, analyse])];
    for (const load of loads) load().catch(page.fail);
  }

  page.show(
    head.nodes,
    bench && bench.node,
    front && h("div.halves", front.nodes),
    h("div.halves", colony ? [h("div.stack", history.nodes), colony.node] : history.nodes),
    ofTrials,
    trials.node,
    h("div.halves", h("div.stack", advice.node, point.node), settingsCard(job)),
  );
  update(job);
  if (!isFinal(job)) await follow(path, signal, update);
}
