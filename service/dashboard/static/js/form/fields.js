// A field is `{node, read}`. `read` gives its part of the request, or undefined to leave the default to the service.
// Its `pointer` is where that part goes, which is how the service's faults find their way back to it.

import { h, newId, prose } from "../dom.js";

const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** What is not a number is sent as it was typed, so that the service says what is wrong with it. */
export function asNumber(text) {
  const plain = text.replaceAll("−", "-");
  return DECIMAL.test(plain) && Number.isFinite(Number(plain)) ? Number(plain) : text;
}

export function asJson(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export const asLines = (text) =>
  text
    .split("\n")
    .map((line) => line.trim())
    .filter(Boolean);

function labelled({ label, hint, pointer, whole }, control, read) {
  control.id = newId();
  const help = h("p.hint", { id: newId() }, hint && prose(hint));
  control.setAttribute("aria-describedby", help.id);
  const parts =
    control.type === "checkbox" ? h("label.check", control, label) : [h("label", { for: control.id }, label), control];
  const node = h("div.field", { "data-pointer": pointer, class: whole && "whole" }, parts, help);
  return { node, control, help, read };
}

/** One line, or `rows` of them. `parse` turns the text into the request's value. */
export function textField({ value = "", placeholder, rows, parse = String, attributes, ...shared }) {
  const kind = rows ? { rows } : { type: "text" };
  const typing = { placeholder, autocomplete: "off", autocapitalize: "off", spellcheck: "false" };
  const control = h(rows ? "textarea" : "input", { ...kind, ...typing, ...attributes });
  control.value = value ?? "";
  return labelled({ whole: Boolean(rows), ...shared }, control, () =>
    control.value.trim() ? parse(control.value.trim()) : undefined,
  );
}

export const numberField = (options) => textField({ ...options, parse: asNumber });

export function checkField({ standard = false, ...shared }) {
  const control = h("input", { type: "checkbox", checked: standard });
  return labelled(shared, control, () => (control.checked === standard ? undefined : control.checked));
}

/** `options` are `{value, text, group, disabled}`. The `standard` one is left out of the request. */
export function selectField({ options, standard, value = standard, ...shared }) {
  const control = h("select");
  const values = new Map();
  for (const [group, members] of Map.groupBy(options, (option) => option.group)) {
    const parent = group ? control.appendChild(h("optgroup", { label: group })) : control;
    for (const { value: own, text = String(own), disabled } of members) {
      values.set(parent.appendChild(h("option", { value: String(own), selected: own === value, disabled }, text)), own);
    }
  }
  const chosen = () => values.get(control.selectedOptions[0]);
  return { ...labelled(shared, control, () => (chosen() === standard ? undefined : chosen())), chosen };
}

/** The object of the named fields' values, or undefined if none has one. A hidden field has none. */
export function readAll(fields) {
  const shown = Object.entries(fields).filter(([, field]) => !field.node.hidden);
  const members = shown.map(([name, field]) => [name, field.read()]).filter(([, value]) => value !== undefined);
  return members.length ? Object.fromEntries(members) : undefined;
}

export const nodesOf = (fields) => Object.values(fields).map((field) => field.node);

/** Named fields in a grid, as one field. */
export const group = (fields, kind = "") => ({
  node: h("div.fields", { class: kind }, nodesOf(fields)),
  read: () => readAll(fields),
});
