import { h } from "../dom.js";
import { sendingForm } from "../form/sending.js";
import { button } from "./blocks.js";

/** A question in a modal dialog. It closes once `send` has succeeded, and shows the faults if it does not. */
export function openDialog({ title, content, verb, kind = "primary", send, signal }) {
  const submit = h("button.button", { class: kind }, verb);
  const close = () => dialog.close();
  const { form, alerts } = sendingForm(submit, () => send().then(close));
  form.classList.add("stack");
  form.append(h("h2", title), ...content, alerts, h("footer.row", button("Close", close), submit));
  const dialog = document.body.appendChild(h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form));
  signal.addEventListener("abort", close);
  dialog.showModal();
}
