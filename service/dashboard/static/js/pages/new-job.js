import { get, getSchemas } from "../api.js";
import { algorithmField } from "../form/algorithm.js";
import { asJson, asLines, asNumber, group, readAll, textField } from "../form/fields.js";
import { objectiveField } from "../form/objective.js";
import { requestForm } from "../form/request-form.js";
import { schemaFields } from "../form/schema.js";
import { spaceField } from "../form/space.js";
import { card, folded, heading } from "../parts/blocks.js";

/** More than three parts stay as the threshold, which the service then refuses with its reason. */
function asGoal(line) {
  const [name, way, ...rest] = line.split(/[,;\t]/).map((part) => part.trim());
  const direction = /^(min|max)$/i.test(way) ? `${way}imize` : way;
  return { name, direction, threshold: rest.length ? asNumber(rest.join(",")) : undefined };
}

function plainFields(schemas) {
  const simple = [
    ...["name", "seed", "direction", "noisy", "pace", "early_stopping"],
    ...["constraint_tolerance", "evaluate_infeasible", "keep_trials"],
  ];
  const properties = Object.fromEntries(simple.map((name) => [name, schemas.JobRequest.properties[name]]));
  return {
    ...schemaFields({ properties, $defs: schemas }, ""),
    constraints: textField({
      label: "Constraints",
      pointer: "/constraints",
      rows: 2,
      hint: "One a line, with `<=`, `>=` or `==`, such as `x[0] + x[1] <= 3`.",
      parse: asLines,
    }),
    goals: textField({
      label: "Goals",
      pointer: "/goals",
      rows: 2,
      placeholder: "mass, minimize\nstiffness, maximize, 40",
      hint: "In place of a direction, 2 to 10. One a line: a name, `minimize` or `maximize`, and the worst value of interest if there is one.",
      parse: (text) => asLines(text).map(asGoal),
    }),
    initial_points: textField({
      label: "Initial points",
      pointer: "/initial_points",
      rows: 2,
      hint: 'Evaluated first. One a line, as `[1, 2]`, or with named variables as `{"x1": 1, "x2": 2}`.',
      parse: (text) => asLines(text).map(asJson),
    }),
    known_results: textField({
      label: "Known results",
      pointer: "/known_results",
      rows: 2,
      hint: 'Learnt from, and never evaluated. One a line, as `{"x": [1, 2], "value": 0.3}`, or trials as JSON lines.',
      parse: (text) => asLines(text).map(asJson),
    }),
    stop: group(schemaFields(schemas.Stop, "/stop"), "pairs"),
    webhook: group(webhookFields(schemas), "pairs"),
  };
}

const webhookFields = (schemas) => ({
  url: textField({ label: "Webhook URL", pointer: "/webhook/url", hint: "The job is posted here when it ends." }),
  secret: textField({
    label: "Webhook secret",
    pointer: "/webhook/secret",
    hint: schemas.Webhook.properties.secret.description,
  }),
});

export async function newJobPage(page) {
  const { signal } = page;
  const loading = [get("v1/variants", signal), get("v1/benchmarks", signal), getSchemas(signal)];
  const [{ variants }, { benchmarks }, schemas] = await Promise.all(loading);
  const objective = objectiveField(benchmarks, schemas);
  const space = spaceField();
  const algorithm = algorithmField(variants);
  const plain = plainFields(schemas);
  const { name, seed, direction, constraints, constraint_tolerance, initial_points, stop, webhook } = plain;
  const { known_results, keep_trials, noisy, evaluate_infeasible, pace, early_stopping } = plain;

  const suitSpace = () => space.suit(objective.benchmark());
  objective.node.addEventListener("input", suitSpace);
  suitSpace();

  const limits = folded(
    "Constraints and initial points",
    group({ constraints, constraint_tolerance, evaluate_infeasible, initial_points }).node,
  );
  const trials = folded("Known results and trials", group({ known_results, keep_trials }).node);
  const cards = [
    card(
      { title: "Objective" },
      objective.node,
      group({ direction, name, noisy }, "pairs").node,
      folded("Several goals", plain.goals.node),
    ),
    card({ title: "Variables" }, space.node, limits, trials),
    card({ title: "Algorithm" }, algorithm.node, group({ pace, early_stopping }).node),
    card({ title: "When to stop" }, stop.node, folded("Seed and webhook", group({ seed }).node, webhook.node)),
  ];
  function read() {
    const request = { objective: objective.read(), ...space.read(), ...algorithm.read(), ...readAll(plain) };
    if (request.goals && request.objective.formula) request.objective.formula = asLines(request.objective.formula);
    return request;
  }
  page.show(
    heading({ title: "New job", back: "jobs", note: "A field that is left empty takes its default." }),
    requestForm(page, "job", cards, read),
  );
}
