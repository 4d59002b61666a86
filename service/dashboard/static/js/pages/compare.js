// Two to six jobs' convergence on one chart. The address names them, so it can be shared.

import { get, pause } from "../api.js";
import { fill, h } from "../dom.js";
import { shortened, titleOf } from "../format.js";
import { isFinal, untilVisible } from "../live.js";
import { card, heading, notice } from "../parts/blocks.js";
import { axis, chart, legendKey, plain } from "../plots/chart.js";
import { drawable, evaluationsAxis, scaled, scaleSwitch } from "../plots/scale.js";
import { colour } from "../theme.js";

const MOST_JOBS = 6;
const DASHES = ["solid", "dash", "dot"];

const problemOf = ({ request: { objective, bounds, variables, dimension, direction, goals, constraints } }) =>
  JSON.stringify([
    objective.name,
    objective.shift,
    objective.formula,
    bounds,
    variables,
    dimension,
    direction,
    goals,
    constraints,
  ]);

export async function comparePage(page) {
  const { signal } = page;
  const ids = [...new Set(page.id?.split(",") ?? [])].slice(0, MOST_JOBS);
  const loaded = new Map();
  const plot = chart(page, "Each job’s best feasible value against evaluations", "tall");
  const draw = () => plot.draw(figure);
  const [scale, across] = [scaleSwitch(draw), evaluationsAxis(draw)];
  const [legend, warning] = [h("div.legend"), h("div")];

  async function load(id) {
    const [job, { points }] = await Promise.all([get(`v1/jobs/${id}`, signal), get(`v1/jobs/${id}/history`, signal)]);
    loaded.set(id, { job, points: points.filter((point) => point.feasible !== false) });
  }

  function figure() {
    const shown = ids.map((id) => loaded.get(id)).filter(Boolean);
    const name = ({ job }) => shortened(titleOf("job", job), 60);
    fill(
      legend,
      shown.map((each, at) => legendKey(name(each), ["", "dashed", "dotted"][at % 3], `series-${at}`)),
    );
    const isUnlike = new Set(shown.map(({ job }) => problemOf(job))).size > 1;
    const isLoose = shown.some(({ job }) => job.request.goals?.some(({ threshold }) => threshold === null));
    fill(
      warning,
      isUnlike && notice("warning", "These are not one problem.", "Their objectives, variables or directions differ."),
      isLoose &&
        notice("warning", "Hypervolumes may not compare.", "Without thresholds, each job has its own reference point."),
    );
    if (shown.length < 2) return `Tick 2 to ${MOST_JOBS} jobs.`;
    const values = shown.flatMap(({ points }) => points.map((point) => point.best));
    const type = scale.typeFor(values);
    const data = shown.map((each, at) => ({
      name: plain(name(each), 30),
      x: each.points.map((point) => point.evaluations),
      y: drawable(
        each.points.map((point) => point.best),
        type,
      ),
      mode: each.points.length > 1 ? "lines" : "markers",
      line: { color: colour(`series-${at}`), width: 2.2, shape: "hv", dash: DASHES[at % 3] },
      hovertemplate: "%{y:.6~g}",
    }));
    const title = shown.every(({ job }) => job.request.goals) ? "Hypervolume" : "Best value";
    return { data, layout: across.layout(axis(title, scaled(type, values)), ids.join()) };
  }

  async function tick(id, isTicked) {
    if (isTicked) ids.push(id);
    else ids.splice(ids.indexOf(id), 1);
    history.replaceState(null, "", `#/compare${ids.length ? `/${ids.join()}` : ""}`);
    limit();
    if (isTicked) await load(id);
    await draw();
  }

  const [{ jobs }] = await Promise.all([get("v1/jobs?page_size=100", signal), ...ids.map(load)]);
  const listed = new Map([...ids.map((id) => loaded.get(id).job), ...jobs].map((job) => [job.id, job]));
  const boxes = [...listed.keys()].map((id) =>
    h("input", {
      type: "checkbox",
      checked: ids.includes(id),
      onchange: (event) => tick(id, event.target.checked).catch(page.fail),
    }),
  );
  function limit() {
    for (const box of boxes) box.disabled = !box.checked && ids.length >= MOST_JOBS;
  }
  limit();
  const labels = [...listed.values()].map((job, at) => h("label.check", boxes[at], shortened(titleOf("job", job), 40)));
  page.show(
    heading({ title: "Compare jobs", back: "jobs" }),
    card({ title: "Convergence", tools: [scale.node, across.node] }, warning, plot.node, legend),
    card({ title: "Jobs", tools: h("span.hint", "The newest 100") }, h("div.checklist.roomy", labels)),
  );
  for (await draw(); ; await untilVisible(signal)) {
    await pause(2, signal);
    const running = ids.filter((id) => loaded.has(id) && !isFinal(loaded.get(id).job));
    if (running.length) await Promise.all(running.map(load)).then(draw);
  }
}
