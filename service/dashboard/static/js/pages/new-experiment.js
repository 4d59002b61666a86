// Starts a preset, or a comparison of variants on benchmarks.

import { get, getSchemas, Problem } from "../api.js";
import { fill, h } from "../dom.js";
import { checklistField } from "../form/checklist.js";
import { asJson, group, numberField, readAll, textField } from "../form/fields.js";
import { SUITES } from "../form/objective.js";
import { requestForm } from "../form/request-form.js";
import { schemaFields } from "../form/schema.js";
import { counted } from "../format.js";
import { card, facts, folded, heading } from "../parts/blocks.js";

const MOST_NAMED = 12;

/** `defaults` is a preset's request, if there is one. */
function runsCard(schemas, defaults, stopNote) {
  const { runs: runsSchema, name, seed } = schemas.ExperimentRequest.properties;
  const hint = `${runsSchema.description} Fewer are quicker, but it takes 6 to show a difference.`;
  const runs = numberField({
    label: "Runs",
    pointer: "/runs",
    placeholder: defaults.runs ?? runsSchema["x-default"],
    hint,
  });
  const fields = { runs, ...schemaFields({ properties: { name, seed } }, "") };
  const stop = group(schemaFields(schemas.Stop, "/stop"), "pairs");
  const node = card(
    { title: "Runs" },
    group(fields).node,
    folded("When each run stops", stopNote && h("p.muted", stopNote), stop.node),
  );
  return { node, runs, read: () => readAll({ ...fields, stop }) };
}

export async function presetPage(page) {
  const [{ presets }, schemas] = await Promise.all([get("v1/presets", page.signal), getSchemas(page.signal)]);
  const preset = presets.find(({ name }) => name === page.id);
  if (!preset) throw new Problem({ status: 404, detail: "No preset has this name." });
  const { request } = preset;
  const runs = runsCard(
    schemas,
    request,
    "A rule here replaces the paper’s, and its figures are then not shown beside the results.",
  );

  const total = h("span");
  function showTotal() {
    const each = runs.runs.read();
    fill(
      total,
      counted((preset.total_runs / request.runs) * (Number.isInteger(each) && each > 0 ? each : request.runs), "run"),
    );
  }
  runs.node.addEventListener("input", showTotal);
  showTotal();

  const labels = (items) =>
    items
      .slice(0, MOST_NAMED)
      .map((item) => item.label)
      .join(", ") + (items.length > MOST_NAMED ? ` and ${items.length - MOST_NAMED} more` : "");
  const design = facts([
    ["Contenders", labels(request.contenders)],
    ["Problems", labels(request.problems)],
    ...Object.entries(request.sweep ?? {}).map(([name, values]) => ["Sweep", `${name}: ${values.join(", ")}`]),
    ["In all", total],
    ["Source", preset.source],
  ]);
  const cards = [card({ title: "Design" }, h("dl.facts", design)), runs.node];
  page.show(
    heading({ title: preset.name, back: "experiments", note: preset.summary }),
    requestForm(page, "experiment", cards, () => ({ preset: preset.name, ...runs.read() })),
  );
}

export async function newExperimentPage(page) {
  const { signal } = page;
  const loading = [get("v1/variants", signal), get("v1/benchmarks", signal), getSchemas(signal)];
  const [{ variants }, { benchmarks }, schemas] = await Promise.all(loading);
  const contenders = checklistField({
    pointer: "/contenders",
    groups: Map.groupBy(variants, (variant) => (variant.baseline ? "Baselines" : "Bacterial foraging")),
    chosen: [variants.find((variant) => variant.default).name, "bfo"],
  });
  const problems = checklistField({
    pointer: "/problems",
    groups: Map.groupBy(
      benchmarks.filter((each) => each.available && each.goals === 1),
      ({ suite }) => SUITES[suite] ?? suite,
    ),
    chosen: ["rastrigin", "rosenbrock", "ackley"],
    foldFrom: 1,
  });
  const dimension = numberField({
    label: "Dimension",
    pointer: "/problems/*/dimension",
    hint: "Left out, each function’s own default.",
  });
  const { shift } = schemaFields(schemas.BenchmarkObjective, "/problems/*/objective");
  const placeholder = '{"step": [0.005, 0.01, 0.02], "population": [20, 50]}';
  const hint = `${schemas.ExperimentRequest.properties.sweep.description} Two parameters give a heat map.`;
  const sweep = textField({ label: "Sweep", pointer: "/sweep", rows: 2, placeholder, hint, parse: asJson });
  const runs = runsCard(schemas, {});

  const problemOf = ({ name, shiftable }) => ({
    objective: { type: "benchmark", name, shift: shiftable ? shift.read() : undefined },
    dimension: dimension.read(),
  });
  const read = () => ({
    contenders: contenders.read().map(({ name }) => ({ variant: name })),
    problems: problems.read().map(problemOf),
    sweep: sweep.read(),
    ...runs.read(),
  });
  const cards = [
    card({ title: "Contenders" }, contenders.node, folded("Sweep their parameters", sweep.node)),
    card({ title: "Problems" }, problems.node, group({ dimension, shift }).node),
    runs.node,
  ];
  page.show(
    heading({
      title: "New experiment",
      back: "experiments",
      note: "Every contender runs on every problem, with the same seeds.",
    }),
    requestForm(page, "experiment", cards, read),
  );
}
