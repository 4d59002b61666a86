import { post } from "../api.js";
import { h } from "../dom.js";
import { count, number } from "../format.js";
import { action, alertArea, heading, link } from "../parts/blocks.js";
import { recordList } from "../parts/record-list.js";

// A small colony with a shrinking step, because its swims and its dispersals are easy to follow by eye.
const EXAMPLE = {
  name: "Himmelblau’s four valleys",
  objective: { type: "expression", formula: "(x^2 + y - 11)^2 + (x + y^2 - 7)^2" },
  variables: ["x", "y"].map((name) => ({ name, type: "real", low: -5, high: 5 })),
  variant: "bfo-niw",
  parameters: { population: 20, chemotaxis_steps: 25, reproduction_steps: 2, step: 0.015, final_step: 1e-5 },
  stop: { max_evaluations: 8000 },
};

const bestOf = ({ best, hypervolume }) =>
  hypervolume !== undefined
    ? [h("span.hint", "hypervolume "), number(hypervolume)]
    : [best?.feasible === false && h("span.hint", "infeasible "), number(best?.value)];

const COLUMNS = [
  { title: "Variant", kind: "optional", cell: (job) => job.variant },
  { title: "Evaluations", kind: "number optional", cell: (job) => count(job.evaluations) },
  { title: "Best value", kind: "number", cell: bestOf },
];

export function jobsPage(page) {
  const alerts = alertArea();
  async function runExample() {
    location.hash = `#/jobs/${(await post("v1/jobs", EXAMPLE)).id}`;
  }
  const welcome = h(
    "section.card.empty",
    h("img", { src: "dashboard/icon.svg", alt: "", width: 48, height: 48 }),
    h("h2", "No jobs yet"),
    h("p", "Watch a colony of bacteria search a test function of two variables, or describe a problem of your own."),
    h("div.row", action("Run an example", alerts, runExample, "primary"), link("Describe a problem", "#/jobs/new")),
    alerts,
  );
  page.show(
    heading({
      title: "Jobs",
      note: "Each job is one search for the best point.",
      actions: [link("Compare", "#/compare"), link("New job", "#/jobs/new", "primary")],
    }),
    recordList(page, "job", { columns: COLUMNS, welcome }),
  );
}
