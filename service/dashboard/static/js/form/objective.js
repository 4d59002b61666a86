// What to optimize: a benchmark, a formula, a callback, or values that the user tells.

import { fill, h, prose } from "../dom.js";
import { folded } from "../parts/blocks.js";
import { asLines, group, readAll, selectField, textField } from "./fields.js";
import { panels } from "./panels.js";
import { schemaFields } from "./schema.js";

export const SUITES = {
  classic: "Classic",
  cec2013: "CEC 2013",
  bbob: "BBOB",
  zdt: "ZDT, with two goals",
  dtlz: "DTLZ, with several",
};

function benchmarkPanel(benchmarks, schemas) {
  const options = benchmarks.map(({ name, suite, summary, available }) => ({
    value: name,
    text: suite === "classic" ? name : `${name}: ${summary.replace(/\.$/, "")}`,
    group: `${SUITES[suite] ?? suite}${available ? "" : " (needs the extra “suites”)"}`,
    disabled: !available,
  }));
  const name = selectField({ label: "Function", pointer: "/objective/name", options, value: "rastrigin" });
  const { shift, instance } = schemaFields(schemas.BenchmarkObjective, "/objective");
  const entry = () => benchmarks.find((each) => each.name === name.chosen());
  function describe() {
    const { summary, optimum_note: optimum, shiftable, suite } = entry();
    fill(name.help, `${summary} Optimum: ${optimum}`);
    shift.node.hidden = !shiftable;
    instance.node.hidden = suite !== "bbob";
  }
  name.control.addEventListener("input", describe);
  describe();
  return { label: "Benchmark", ...group({ name, shift, instance }, "pairs"), entry };
}

function formulaPanel() {
  const formula = textField({
    label: "Formula",
    pointer: "/objective/formula",
    rows: 3,
    placeholder: "(x[0] - 1)^2 + sum(abs(x))",
    hint: "Over the vector `x`, or over the names of your variables. With several goals, one a line.",
  });
  return { label: "Formula", ...group({ formula }) };
}

/** A line without a colon becomes a header's name, which the service then refuses with its reason. */
const asHeaders = (text) =>
  Object.fromEntries(asLines(text).map((line) => /^([^:]+):\s*(.*)$/.exec(line)?.slice(1) ?? [`${line} `, ""]));

function callbackPanel(schemas) {
  const { url: _, mode, ...rest } = schemaFields(schemas.CallbackObjective, "/objective");
  const url = textField({
    label: "URL",
    pointer: "/objective/url",
    placeholder: "http://127.0.0.1:9000/",
    hint: "Your endpoint. It is sent points, and answers their values.",
  });
  const hint = "One `Name: value` a line. Sent with each call, and never shown again.";
  const headers = textField({ label: "Headers", pointer: "/objective/headers", rows: 2, hint, parse: asHeaders });
  delete rest.headers;
  const node = h(
    "div.stack",
    group({ url, mode }, "pairs").node,
    folded("Call settings", group({ ...rest, headers }).node),
  );
  return { label: "Callback", node, read: () => readAll({ url, mode, ...rest, headers }) };
}

function externalPanel(schemas) {
  const fields = group(schemaFields(schemas.ExternalObjective, "/objective"), "pairs");
  const note = h(
    "p.muted",
    prose("Your program takes points from the job’s `ask` route, and sends their values to `tell`."),
  );
  return { label: "Ask and tell", node: h("div.stack", note, fields.node), read: fields.read };
}

export function objectiveField(benchmarks, schemas) {
  const benchmark = benchmarkPanel(benchmarks, schemas);
  const types = panels("Type of objective", {
    benchmark,
    expression: formulaPanel(),
    callback: callbackPanel(schemas),
    external: externalPanel(schemas),
  });
  return {
    node: types.node,
    read: () => ({ type: types.chosen(), ...types.read() }),
    /** The chosen benchmark's entry in the catalog, or null for another type of objective. */
    benchmark: () => (types.chosen() === "benchmark" ? benchmark.entry() : null),
  };
}
