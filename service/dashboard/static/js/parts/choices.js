// Controls that change what is shown. Each calls `onchange` with its new value.

import { h, newId } from "../dom.js";

/** Radio buttons in a row, from `{value: label}`. The first is chosen. */
export function segments(label, options, onchange) {
  const name = newId();
  const radios = Object.entries(options).map(([value, text], index) =>
    h("label", h("input", { type: "radio", name, checked: index === 0, oninput: () => onchange(value) }), text),
  );
  return h("div.segments", { role: "radiogroup", "aria-label": label }, radios);
}

export function toggle(label, checked, onchange) {
  const box = h("input", { type: "checkbox", checked, onchange: () => onchange(box.checked) });
  return h("label.check", box, label);
}

/** A menu of `texts`, whose value is the index of the chosen one. */
export function picker(label, texts, onchange, chosen = 0) {
  const id = newId();
  const options = texts.map((text, index) => h("option", { selected: index === chosen }, text));
  const menu = h("select", { id, onchange: () => onchange(menu.selectedIndex) }, options);
  return h("span.picker", h("label", { for: id }, label), menu);
}
