// Goes on from a finished job, under new stop rules.

import { getSchemas, post } from "../api.js";
import { h } from "../dom.js";
import { group } from "../form/fields.js";
import { schemaFields } from "../form/schema.js";
import { counted } from "../format.js";
import { isFinal } from "../live.js";
import { openDialog } from "../parts/dialog.js";

export const canResume = (job) => isFinal(job) && job.stop_reason !== "completed";

/** The old rules, but for the one that ended the job: it would end the new one at once. */
function suggestedRules({ stop_reason: reason }, stop) {
  if (!stop[reason] && reason !== "target") return stop;
  return { ...stop, [reason]: reason === "target" ? null : 2 * stop[reason] };
}

export async function resume(path, job, request, signal) {
  const schemas = await getSchemas(signal);
  const stop = group(schemaFields(schemas.Stop, "/stop", { values: suggestedRules(job, request.stop) }), "pairs");
  const note = `A new job goes on from where this one stopped. Its counts include this one’s ${counted(job.evaluations, "evaluation")}.`;
  async function send() {
    location.hash = `#/jobs/${(await post(`${path}/resume`, { stop: stop.read() ?? {} })).id}`;
  }
  openDialog({ title: "Resume this job", content: [h("p.muted", note), stop.node], verb: "Resume", send, signal });
}
