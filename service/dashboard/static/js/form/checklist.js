import { h } from "../dom.js";
import { folded } from "../parts/blocks.js";

/** Any number of a catalog's entries, from a map of titles to entries. Groups from `foldFrom` on start folded. */
export function checklistField({ pointer, groups, chosen, foldFrom = Infinity }) {
  const boxes = new Map();
  function option(entry) {
    boxes.set(entry, h("input", { type: "checkbox", checked: chosen.includes(entry.name) }));
    return h("label.check", { title: entry.summary }, boxes.get(entry), entry.name);
  }
  const lists = [...groups].map(([title, entries], index) => {
    const list = h("div.checklist", { role: "group", "aria-label": title }, entries.map(option));
    return index < foldFrom ? h("div", h("p.hint", title), list) : folded(title, list);
  });
  const read = () => [...boxes].filter(([, box]) => box.checked).map(([entry]) => entry);
  return { node: h("div.stack", { "data-pointer": pointer }, lists), read };
}
