// The trade-offs of a job with several goals. A click, or the slider, shows a point's design.

import { download, get } from "../api.js";
import { fill, h } from "../dom.js";
import { counted, number, shortened } from "../format.js";
import { action, alertArea, card } from "../parts/blocks.js";
import { picker } from "../parts/choices.js";
import { axis, chart, markKey, plain } from "../plots/chart.js";
import { colour } from "../theme.js";
import { bestPointCard } from "./best-point.js";
import { sampled } from "./trial-store.js";

/** The front's own range with some room, so that a few poor trials do not squeeze it into a corner. */
function rangeOf(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  return low < high ? { range: [low - 0.1 * (high - low), high + 0.1 * (high - low)] } : {};
}

export function frontCards(page, path, request, store) {
  const { goals } = request;
  const shown = [0, 1];
  let [front, chosen] = [{ points: [] }, null];
  const design = bestPointCard(request, "Chosen design");
  const values = h("p.inset", { role: "status" });
  design.node.querySelector("header").after(values);
  const slider = h("input", {
    type: "range",
    min: 0,
    "aria-label": "Point of the front",
    oninput: () => choose(slider.value),
  });
  const plot = chart(
    page,
    "The front, for two of the goals",
    "",
    (point) => point.curveNumber > 0 && point.curveNumber < 2 && choose(point.pointIndex),
  );
  const note = h("span");

  function choose(place) {
    chosen = front.points[place];
    slider.value = place;
    const said =
      chosen && goals.map(({ name }, goal) => `${shortened(name, 40)} ${number(chosen.value[goal])}`).join(", ");
    fill(values, said);
    slider.ariaValueText = said;
    design.update(chosen);
    return plot.draw(figure);
  }

  function figure() {
    if (!chosen) return "No feasible point so far.";
    const trace = (points, marker, more) => {
      const [x, y] = shown.map((goal) => points.map(({ value }) => value[goal]));
      return { x, y, mode: "markers", marker, hovertemplate: "%{x:.5~g}, %{y:.5~g}<extra></extra>", ...more };
    };
    const others = sampled(
      store.trials.filter((trial) => trial.feasible),
      500,
    );
    const skipped = { hoverinfo: "skip", hovertemplate: null };
    const data = [
      trace(others, { color: colour("outline", 0.5), size: 5 }, skipped),
      trace(front.points, { color: colour("series-0"), size: front.points.length > 200 ? 4 : 8 }),
      trace([chosen], { color: colour("found"), size: 15, symbol: "circle-open", line: { width: 2.5 } }, skipped),
    ];
    const [xaxis, yaxis] = shown.map((goal, side) =>
      axis(`${plain(goals[goal].name, 30)} (${goals[goal].direction})`, rangeOf(data[1]["xy"[side]])),
    );
    return { data, layout: { xaxis, yaxis, hovermode: "closest", uirevision: shown.join() } };
  }

  async function load(job) {
    front = await get(`${path}/front`, page.signal);
    slider.max = Math.max(front.points.length - 1, 0);
    fill(note, `${counted(front.points.length, "point")}.`, front.estimated && " The hypervolume is an estimate.");
    const placeOf = (point) => front.points.findIndex(({ value }) => String(value) === String(point?.value));
    await choose([chosen, job.best].map(placeOf).find((place) => place >= 0) ?? 0);
  }

  function goalPicker(label, side) {
    const show = (goal) => plot.draw(Object.assign(shown, { [side]: goal }) && figure);
    return (
      goals.length > 2 &&
      picker(
        label,
        goals.map(({ name }) => shortened(name, 30)),
        show,
        side,
      )
    );
  }
  store.listen((cause) => cause === "trials" && chosen && plot.draw(figure));
  const alerts = alertArea();
  const save = () => download(`${path}/front?format=csv`, `front-${page.id}.csv`, page.signal);
  const tools = [goalPicker("Across", 0), goalPicker("Up", 1), action("Export the front", alerts, save, "small")];
  const legend = h("div.legend", markKey("The front", "●", "series-0"), markKey("Other trials", "●", "outline"), note);
  return {
    nodes: [card({ title: "Front", tools }, alerts, plot.node, h("div.player", slider), legend), design.node],
    load,
  };
}
