// The top of a job's or an experiment's page: its name, status, actions, key figures and error.

import { erase, post } from "../api.js";
import { h, prose, refresh } from "../dom.js";
import { duration, moment, NOTHING, titleOf, words } from "../format.js";
import { isFinal } from "../live.js";
import { action, button, heading, notice, progressBar, status } from "./blocks.js";
import { openDialog } from "./dialog.js";

export function timeFigure({ started_at: started, finished_at: finished }) {
  if (!started) return ["Time", NOTHING, "not started"];
  const seconds = ((finished ? new Date(finished) : Date.now()) - new Date(started)) / 1000;
  return ["Time", duration(seconds), `from ${moment(started)}`];
}

/** `figures` gives `[name, value, note]` for each key figure of a record, and `notices` any more to say about it. */
export function recordHead({ signal }, kind, first, { note, actions, alerts, figures, notices }) {
  const path = `v1/${kind}s/${first.id}`;
  const title = titleOf(kind, first);
  let latest = first;

  const cancel = action("Cancel", alerts, async () => update(await post(`${path}/cancel`)));
  const question = {
    title: `Delete this ${kind}?`,
    content: [h("p", h("strong", title), " and all its results will be erased. This cannot be undone.")],
    verb: "Delete",
    kind: "danger",
    send: () => erase(path).then(() => location.replace(`#/${kind}s`)),
    signal,
  };
  const badge = h("span", { role: "status" });
  const messages = h("div.stack");
  const numbers = h("dl.figures");
  const summary = h("section.card.flush", { "aria-label": "Summary" }, numbers, progressBar(first));
  const buttons = [cancel, actions, button("Delete", () => openDialog(question), "danger")];
  const top = heading({ title, badge, note, back: `${kind}s`, actions: buttons });

  function update(record) {
    if (isFinal(latest) && !isFinal(record)) return;
    latest = record;
    if (isFinal(record) && document.activeElement === cancel) top.querySelector("h1").focus();
    cancel.hidden = isFinal(record);
    refresh(badge, status(record.status));
    summary.lastChild.replaceWith(progressBar(record));
    const { error } = record;
    refresh(messages, error && notice("failed", `${words(error.code)}:`, prose(error.message)), notices(record));
    const cells = figures(record).map(([name, value, more]) =>
      h("div", h("dt", name), h("dd.figure", value), h("dd.hint", more)),
    );
    refresh(numbers, cells);
  }

  // The time goes on between events, which a slow objective sends rarely.
  const clock = setInterval(() => isFinal(latest) || update(latest), 1000);
  signal.addEventListener("abort", () => clearInterval(clock));
  update(first);
  return { nodes: [top, alerts, messages, summary], update };
}
