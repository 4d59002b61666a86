// Ask and tell by hand: take the next points, type in their results, add a point, or paste known results.

import { post } from "../api.js";
import { fill, h } from "../dom.js";
import { asNumber, group, numberField, readAll, selectField, textField } from "../form/fields.js";
import { sendingForm } from "../form/sending.js";
import { count, counted } from "../format.js";
import { action, alertArea, card, facts, folded, notice } from "../parts/blocks.js";
import { goalsOf } from "./trial-store.js";
import { valueText, variablesOf } from "./variables.js";

const WORKER = "lab bench";
const LEASE_SECONDS = 365 * 86_400;
const MOST_VARIABLES = 100;

/** A decimal comma is taken where it cannot part thousands. */
const asTyped = (text) => asNumber(text.replace(/^([-−]?0|[-−]?\d+(?!,\d{3}$)),(?=\d+$)/, "$1."));

/** `read` gives `value` and `constraints`, or nothing while all are empty. */
function resultFields(request, pointer) {
  const field = (label, name) =>
    textField({ label, pointer: `${pointer}/${name}`, parse: asTyped, attributes: { inputmode: "decimal" } });
  const values = goalsOf(request).map(({ name }) => field(name, "value"));
  const constraints = Array.from({ length: request.objective.constraint_count }, (_, at) =>
    field(`Constraint ${at}`, "constraints"),
  );
  function read() {
    const [value, given] = [values, constraints].map((fields) => fields.map((each) => each.read() ?? ""));
    if ([...value, ...given].every((each) => each === "")) return undefined;
    return { value: request.goals ? value : value[0], constraints: given };
  }
  return { node: group([...values, ...constraints]).node, read };
}

function pendingRow(path, request, trial, done) {
  const result = resultFields(request, "/results/0");
  const note = textField({ label: "Note", placeholder: "optional" });
  const tell = (told) => post(`${path}/tell`, { results: [{ id: trial.id, ...told }] }).then(done);
  const outputs = () => (note.read() ? { note: note.read() } : null);
  const save = h("button.button.small.primary", "Save");
  const { form, alerts } = sendingForm(save, () => tell({ value: "", ...result.read(), outputs: outputs() }));
  const failed = action(
    "It failed",
    alerts,
    () => tell({ value: null, error: note.read() ?? "failed at the bench" }),
    "small",
  );
  const back = action("Hand back", alerts, () => post(`${path}/release`, { ids: [trial.id] }).then(done), "small");
  const point = variablesOf(request).filter(({ key }) => trial.x[key] !== undefined);
  result.node.append(note.node);
  form.ariaLabel = `Trial ${trial.number}`;
  form.classList.add("stack", "nested");
  return fill(
    form,
    h("h3", `Trial ${count(trial.number)}`),
    h("dl.facts", facts(point.map(({ name, key }) => [name, valueText(trial.x[key])]))),
    result.node,
    h("div.row", save, failed, back),
    alerts,
  );
}

/** A form that adds trials, and says what came of that. */
function addingForm(path, label, nodes, read, added) {
  const submit = h("button.button.small", label);
  const { form, alerts } = sendingForm(submit, async () => {
    const { trials } = await post(`${path}/trials`, read());
    form.reset();
    fill(alerts, notice("succeeded", "Done.", `${counted(trials.length, "trial")} added.`));
    await added(trials);
  });
  form.classList.add("stack");
  return fill(form, nodes, h("div", submit), alerts);
}

function ownPointForm(path, request, added) {
  const variables = variablesOf(request);
  const fields = variables.map(({ name, choices, low, high, when }) => {
    const shared = { label: name, hint: when && "Only where its condition holds." };
    if (!choices) return textField({ ...shared, placeholder: `${low} to ${high}`, parse: asTyped });
    return selectField({ ...shared, options: choices.map((value) => ({ value, text: valueText(value) })) });
  });
  const result = resultFields(request, "/trials/0");
  function read() {
    const named = Object.fromEntries(variables.map(({ key }, at) => [key, fields[at]]));
    const x = request.variables ? (readAll(named) ?? {}) : fields.map((field) => field.read() ?? "");
    return { trials: [{ x, ...result.read() }] };
  }
  const hint = h("p.hint", "With a result it is a known one, and costs no budget. Without, it is your next point.");
  return addingForm(path, "Add the point", [group(fields).node, hint, result.node], read, added);
}

function pasteForm(path, request, added) {
  const names = variablesOf(request).map(({ name }) => name.replace(/^x\[(\d+)\]$/, "x$1"));
  const heading = [...names.slice(0, 8), ...(request.goals?.map(({ name }) => name) ?? ["value"])];
  const hint = "Copy the cells with their heading, which names each variable and the value.";
  const table = textField({ label: "Cells", pointer: "/table", rows: 4, hint, placeholder: heading.join("\t") });
  return addingForm(path, "Add the results", table.node, () => ({ table: table.control.value }), added);
}

export function benchCard(path, request, store) {
  const rows = new Map();
  const settled = new Set(); // told or handed back here, which the store may not have heard of yet
  const list = h("div.stack");
  const alerts = alertArea();
  const wanted = numberField({ label: "How many", value: 1 });

  function remove(number) {
    const hadFocus = rows.get(number)?.contains(document.activeElement);
    rows.get(number)?.remove();
    rows.delete(number);
    if (hadFocus) (list.querySelector("input") ?? take).focus();
  }

  function show(trial) {
    const done = () => remove(settled.add(trial.number) && trial.number);
    if (!rows.has(trial.number)) rows.set(trial.number, list.appendChild(pendingRow(path, request, trial, done)));
  }

  async function ask(count) {
    const { trials, done } = await post(`${path}/ask`, { count, lease_seconds: LEASE_SECONDS, worker: WORKER });
    trials.forEach(show);
    rows.get(trials[0]?.number)?.querySelector("input").focus();
    const why =
      "The next come when those that are out have their results, unless the pace is eager and budget is left.";
    if (trials.length < count && !done)
      fill(alerts, notice("warning", `${counted(trials.length, "point")} for now.`, why));
  }

  store.listen((cause) => {
    for (const trial of cause === "trials" ? store.trials : []) {
      if (trial.worker !== WORKER) continue;
      if (trial.status === "running" && !settled.has(trial.number)) show(trial);
      else if (trial.finished_at) remove(trial.number);
    }
  });
  const take = action("Get the next points", alerts, () => ask(wanted.read() ?? 1), "primary");
  const added = (trials) => trials.some(({ status }) => status === "waiting") && ask(1);
  const node = card(
    { title: "Lab bench" },
    h("div.row.bench", wanted.node, take),
    alerts,
    list,
    request.dimension <= MOST_VARIABLES && folded("Add a point of your own", ownPointForm(path, request, added)),
    folded("Paste known results from a spreadsheet", pasteForm(path, request, added)),
  );
  /** A result is still taken after the job has ended, so a point in hand keeps the bench open. */
  return { node, showWhile: (isOpen) => Object.assign(node, { hidden: !(isOpen || rows.size) }) };
}
