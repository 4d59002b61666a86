// The frame of a form that starts a job or an experiment: its cards, and beside them the same request for curl.

import { post } from "../api.js";
import { fill, h } from "../dom.js";
import { card, copyButton } from "../parts/blocks.js";
import { curlLine } from "../parts/curl.js";
import { sendingForm } from "./sending.js";

/** `read` gives the request as the cards stand. */
export function requestForm({ signal }, kind, cards, read) {
  const path = `v1/${kind}s`;
  const submit = h("button.button.primary", `Start the ${kind}`);
  const { form, alerts } = sendingForm(submit, async () => {
    const { id } = await post(path, read());
    if (!signal.aborted) location.hash = `#/${kind}s/${id}`;
  });
  const command = h("pre", { tabindex: 0, role: "group", "aria-label": "The curl command" });
  const showCommand = () => fill(command, curlLine(path, read()));
  const tools = copyButton("Copy", () => command.textContent);
  form.classList.add("with-aside");
  form.addEventListener("input", showCommand);
  showCommand();
  return fill(form, h("div.stack", cards), h("aside", card({ title: "The request", tools }, command, alerts, submit)));
}
