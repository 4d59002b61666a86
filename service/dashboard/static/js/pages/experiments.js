import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { count, counted } from "../format.js";
import { card, heading, link } from "../parts/blocks.js";
import { recordList } from "../parts/record-list.js";

function runsOf({ completed_runs: completed, total_runs: total, failed_runs: failed }) {
  return [failed > 0 && h("span.fault", `${count(failed)} failed · `), `${count(completed)} of ${count(total)}`];
}

const COLUMNS = [
  { title: "Runs", kind: "number", cell: runsOf },
  { title: "Evaluations", kind: "number optional", cell: (experiment) => count(experiment.evaluations) },
];

function presetTile({ name, summary, source, total_runs: total }) {
  const start = link("Set up", `#/experiments/new/${name}`, "small");
  start.ariaLabel = `Set up ${name}`;
  const last = h("div.row.apart", h("span.hint", counted(total, "run")), start);
  return card({ title: name, level: 3 }, h("div", h("p", summary), h("p.hint.source", source)), last);
}

export async function experimentsPage(page) {
  const welcome = h(
    "section.card.empty",
    h("h2", "No experiments yet"),
    h(
      "p",
      "An experiment runs variants many times on many problems, and tests which is better. Repeat a paper’s, or set up your own.",
    ),
  );
  const tiles = h("div.tiles");
  const actions = link("New experiment", "#/experiments/new", "primary");
  page.show(
    heading({ title: "Experiments", note: "Variants compared over many runs, with statistics.", actions }),
    recordList(page, "experiment", { columns: COLUMNS, welcome }),
    h("h2.chapter", "The papers’ experiments"),
    tiles,
  );
  fill(tiles, (await get("v1/presets", page.signal)).presets.map(presetTile));
}
