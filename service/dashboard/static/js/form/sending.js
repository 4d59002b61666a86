// A form that sends a request, and shows each of the service's faults at the field that it points to.

import { fill, h, newId, prose } from "../dom.js";
import { counted } from "../format.js";
import { alertArea, notice, sentence, whileBusy } from "../parts/blocks.js";

const controlOf = (field) => field.querySelector("input, select, textarea");
const describers = (control) => control.getAttribute("aria-describedby")?.split(" ") ?? [];

function clearFaults(within) {
  for (const fault of within.querySelectorAll(".fault")) {
    const control = controlOf(fault.parentElement);
    control.ariaInvalid = null;
    control.setAttribute(
      "aria-describedby",
      describers(control)
        .filter((id) => id !== fault.id)
        .join(" "),
    );
    fault.remove();
  }
}

/** The field in use whose pointer is the longest start of `pointer`. A `*` in it stands for any index. */
function fieldAt(form, pointer) {
  const fields = [...form.querySelectorAll("[data-pointer]")].filter((field) => !field.closest("[hidden]"));
  const parts = pointer.split("/");
  const matches = fields.filter((field) =>
    field.dataset.pointer.split("/").every((part, at) => [parts[at], "*"].includes(part)),
  );
  return matches.sort((a, b) => b.dataset.pointer.length - a.dataset.pointer.length)[0];
}

function showFault(field, { pointer, detail }) {
  const [, part] = pointer.slice(field.dataset.pointer.length).split("/");
  const place = /^\d+$/.test(part) ? `Entry ${Number(part) + 1}: ` : part && `${pointer}: `;
  const control = controlOf(field);
  const isText = control.tagName === "TEXTAREA";
  const fault = field.appendChild(h("p.fault", { id: newId() }, isText && place, sentence(detail)));
  control.ariaInvalid = "true";
  control.setAttribute("aria-describedby", [...describers(control), fault.id].join(" "));
  field.closest("details")?.setAttribute("open", "");
}

function showProblem(form, alerts, { message, errors = [] }) {
  const placed = errors.map((fault) => [fieldAt(form, fault.pointer), fault]);
  const marked = placed.filter(([field]) => field);
  const others = placed
    .filter(([field]) => !field)
    .map(([, fault]) => [fault.pointer, fault.detail].filter(Boolean).join(": "));
  for (const [field, fault] of marked) showFault(field, fault);
  const texts = [marked.length > 0 && `Fix ${counted(marked.length, "marked field")}.`, ...others].filter(Boolean);
  fill(alerts, notice("failed", "Not accepted.", errors.length ? prose(texts.join("\n")) : sentence(message)));
  form.querySelector('[aria-invalid="true"]')?.focus();
}

/** An empty `form` that calls `send`, and the `alerts` to put somewhere inside it. */
export function sendingForm(submit, send) {
  const alerts = alertArea();
  const form = h("form", { novalidate: true });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    clearFaults(form);
    fill(alerts);
    whileBusy(submit, send).catch((error) => showProblem(form, alerts, error));
  });
  form.addEventListener("input", ({ target }) => {
    const field = target.closest("[data-pointer]");
    if (field) clearFaults(field);
  });
  return { form, alerts };
}
