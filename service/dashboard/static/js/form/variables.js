// Named variables, one row each.

import { h } from "../dom.js";
import { button } from "../parts/blocks.js";
import { asNumber, checkField, nodesOf, numberField, readAll, selectField, textField } from "./fields.js";

const TYPES = ["real", "integer", "categorical"].map((value) => ({ value }));
const CHOICE = /\s*(?:"([^"]*)"\s*(?=,|$)|([^,]+))/g;
const TRUTHS = new Map([
  ["true", true],
  ["false", false],
]);

function asChoices(text) {
  const found = [...text.matchAll(CHOICE)].filter(([, quoted, bare]) => quoted !== undefined || bare.trim());
  return found.map(([, quoted, bare]) => quoted ?? TRUTHS.get(bare.trim()) ?? asNumber(bare.trim()));
}

function variableRow(name, remove) {
  const hint = 'With commas between. Quotes keep text as it is: `"1"`, `"a, b"`.';
  const fields = {
    name: textField({ label: "Name", value: name }),
    type: selectField({ label: "Type", options: TYPES, value: "real" }),
    low: numberField({ label: "Low", value: 0 }),
    high: numberField({ label: "High", value: 10 }),
    log: checkField({ label: "Log scale" }),
    choices: textField({ label: "Choices", whole: true, hint, parse: asChoices }),
  };
  function showType() {
    const isCategorical = fields.type.chosen() === "categorical";
    for (const field of [fields.low, fields.high, fields.log]) field.node.hidden = isCategorical;
    fields.choices.node.hidden = !isCategorical;
  }
  fields.type.control.addEventListener("input", showType);
  showType();

  const node = h(
    "div.variable",
    { role: "group" },
    nodesOf(fields),
    button("Remove", () => remove(row), "small"),
  );
  function place(index) {
    node.ariaLabel = `Variable ${index + 1}`;
    node.dataset.pointer = `/variables/${index}`;
    for (const [key, field] of Object.entries(fields)) field.node.dataset.pointer = `/variables/${index}/${key}`;
  }
  const row = { node, place, read: () => readAll(fields), focus: () => fields.name.control.focus() };
  return row;
}

export function variablesPanel() {
  const rows = [];
  const list = h("div.stack");
  let made = 0;

  function changed() {
    rows.forEach((row, index) => row.place(index));
    list.dispatchEvent(new Event("input", { bubbles: true }));
  }

  function add() {
    const row = variableRow(`x${++made}`, remove);
    rows.push(row);
    list.append(row.node);
    changed();
    return row;
  }

  function remove(row) {
    rows.splice(rows.indexOf(row), 1);
    row.node.remove();
    more.focus();
    changed();
  }

  const more = button("Add a variable", () => add().focus(), "small");
  add();
  add();
  const read = () => ({ variables: rows.map((row) => row.read()) });
  return { label: "Named variables", node: h("div.stack", list, h("div", more)), read };
}
