// Named variables, one row each.

import { h } from "../dom.js";
import { button } from "../parts/blocks.js";
import { asJson, asNumber, checkField, nodesOf, numberField, readAll, selectField, textField } from "./fields.js";

const TYPES = ["real", "integer", "categorical", "ordinal", "boolean"].map((value) => ({ value }));
const QUOTED = /^(?:"([^"]*)"|'([^']*)'|[“„]([^“”]*)[”“]|‘([^’]*)’)$/;
const PART = /(?<=^|[,([])\s*(?:"[^"]*"|'[^']*'|[“„][^“”]*[”“]|‘[^’]*’)\s*(?=[,)\]]|$)|./gs;
const LIST = /^(?:\[(.*)\]|\((.*,.*)\))$/;
const WORDS = new Set(["true", "false", "null"]);

/** At the commas outside quotes and brackets. */
function items(text) {
  const found = [""];
  let depth = 0;
  for (const [part] of text.matchAll(PART)) {
    if (part === "," && !depth) found.push("");
    else found[found.length - 1] += part;
    if (part === "(" || part === "[") depth++;
    if ((part === ")" || part === "]") && depth) depth--;
  }
  return (depth ? text.split(",") : found).map((item) => item.trim()).filter(Boolean);
}

function asChoice(text) {
  const [quoted, list] = [QUOTED, LIST].map((form) => form.exec(text)?.findLast((part) => part !== undefined));
  if (quoted !== undefined) return quoted;
  if (list !== undefined) return asChoices(list);
  return WORDS.has(text.toLowerCase()) ? asJson(text.toLowerCase()) : asNumber(text);
}

/** Python's `None` is null, unless it stands among other bare words. */
function asChoices(text) {
  const typed = items(text);
  const hasWords = typed.some((item) => item !== "None" && asChoice(item) === item);
  return typed.map((item) => (item === "None" && !hasWords ? null : asChoice(item)));
}

/** Brackets around them all, as when a list is pasted, make no single choice. */
function asAllChoices(text) {
  const choices = asChoices(text);
  return choices.length === 1 && Array.isArray(choices[0]) ? choices[0] : choices;
}

/** A part without `=` names a variable and lists no value, which the service then refuses with its reason. */
function asConditions(text) {
  const parts = text.match(/(?:"[^"]*"|[^;])+/g) ?? [];
  const pairs = parts.filter((part) => part.trim()).map((part) => /^([^=]*)=*(.*)$/.exec(part).slice(1));
  return Object.fromEntries(pairs.map(([name, values]) => [name.trim(), asChoices(values)]));
}

function variableRow(name, remove) {
  const hint = 'With commas between, such as `8, null, [64, 32]`. Quotes keep text as it is: `"1"`, `"a, b"`.';
  const fields = {
    name: textField({ label: "Name", value: name }),
    type: selectField({ label: "Type", options: TYPES, value: "real" }),
    low: numberField({ label: "Low", value: 0 }),
    high: numberField({ label: "High", value: 10 }),
    step: numberField({ label: "Step", placeholder: "any" }),
    log: checkField({ label: "Log scale" }),
    choices: textField({ label: "Choices", whole: true, hint, parse: asAllChoices }),
    when: textField({
      label: "Only when",
      whole: true,
      placeholder: "kernel = poly, rbf; cooled = true",
      parse: asConditions,
    }),
  };
  function showType() {
    const type = fields.type.chosen();
    const isNumber = type === "real" || type === "integer";
    for (const field of [fields.low, fields.high, fields.step, fields.log]) field.node.hidden = !isNumber;
    fields.choices.node.hidden = isNumber || type === "boolean";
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
