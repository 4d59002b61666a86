import { download, get } from "../api.js";
import { h, prose } from "../dom.js";
import { NOTHING, count, counted, number, percent } from "../format.js";
import { bestPointCard } from "../job/best-point.js";
import { colonyCard } from "../job/colony.js";
import { historyCards } from "../job/history.js";
import { canResume, resume } from "../job/resume.js";
import { settingsCard, summaryOf } from "../job/settings.js";
import { trialsCard } from "../job/trials.js";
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
      ? ["Hypervolume", number(job.hypervolume), best ? `balanced at ${number(best.value, 4)}` : "no finite value so far"]
      : advice
      ? ["Recommended", number(advice.value, 4), `± ${number(advice.standard_error, 2)}; luckiest ${number(best.value, 4)}`]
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
      notice("running", "This job waits for your program.", prose(asking)),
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
  const colony = request.dimension === 2 ? colonyCard(page, path, request) : null;
  const history = historyCards(page, path, Boolean(colony));
  const point = bestPointCard(request);
  const advice = bestPointCard(request, "Recommended point");
  const trials = trialsCard(page, path, request);
  const listTrials = paced(1, signal, trials.load);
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
    if (Object.values(job.trial_counts).some(Boolean)) listTrials().catch(page.fail);
    drawHistory().catch(page.fail);
    drawColony().catch(page.fail);
  }

  page.show(
    head.nodes,
    h("div.halves", colony ? [h("div.stack", history.nodes), colony.node] : history.nodes),
    trials.node,
    h("div.halves", h("div.stack", advice.node, point.node), settingsCard(job)),
  );
  update(job);
  if (!isFinal(job)) await follow(path, signal, update);
}
