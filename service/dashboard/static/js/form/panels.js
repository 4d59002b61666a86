import { h } from "../dom.js";
import { segments } from "../parts/choices.js";

/** One of several fields, each with a `label`, as one field. What was typed into the others is kept. */
export function panels(label, fields) {
  let chosen;
  function choose(name) {
    chosen = name;
    for (const [each, field] of Object.entries(fields)) field.node.hidden = each !== name;
  }
  choose(Object.keys(fields)[0]);
  const labels = Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, field.label]));
  return {
    node: h(
      "div.stack",
      segments(label, labels, choose),
      Object.values(fields).map((field) => field.node),
    ),
    read: () => fields[chosen].read(),
    chosen: () => chosen,
  };
}
