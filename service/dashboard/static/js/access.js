// The API key: asked for when the service wants one, and kept until the tab closes.

import { h } from "./dom.js";
import { textField } from "./form/fields.js";
import { remembered } from "./storage.js";

const stored = remembered("sessionStorage", "bfo-key");
const forget = document.getElementById("forget-key");
let asking = null;

export const currentKey = stored.get;

export function installAccess() {
  forget.hidden = !currentKey();
  forget.addEventListener("click", () => {
    stored.set(null);
    location.reload();
  });
}

/** Resolves once there is another key to try. Requests that were refused together share one dialog. */
export async function replaceKey(refused) {
  if (refused !== currentKey()) return;
  asking ??= ask(refused !== null).then((key) => {
    stored.set(key);
    forget.hidden = false;
    asking = null;
  });
  await asking;
}

function ask(wasRefused) {
  const key = textField({
    label: "API key",
    hint: "It stays in this tab, and is forgotten when the tab closes.",
    attributes: { type: "password", required: true, pattern: "[ -~]*[!-~][ -~]*", title: "Printable ASCII" },
  });
  const form = h(
    "form.stack",
    { method: "dialog" },
    h("h2", "This service needs a key"),
    wasRefused && h("p.notice.failed", { role: "alert" }, "The service does not know that key."),
    key.node,
    h("footer.row", h("button.button.primary", "Continue")),
  );
  const dialog = document.body.appendChild(h("dialog", { "aria-label": "This service needs a key" }, form));
  // Nothing works without a key, so Escape does not dismiss the question.
  dialog.addEventListener("close", () => dialog.isConnected && dialog.showModal());
  dialog.showModal();
  return new Promise((resolve) => {
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      dialog.remove();
      resolve(key.read());
    });
  });
}
