// The convergence of the best and the mean value, and the colony's spread.

import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { card } from "../parts/blocks.js";
import { axis, chart, legendKey } from "../plots/chart.js";
import { drawable, evaluationsAxis, scaled, scaleSwitch } from "../plots/scale.js";
import { colour } from "../theme.js";

const NO_VALUES = "No values so far.";

function curve(points, name, values, line, format = ".6~g") {
  const isLone = values.filter((value) => value !== null).length === 1;
  const x = points.map((point) => point.evaluations);
  return {
    x,
    y: values,
    name,
    mode: isLone ? "markers" : "lines",
    line,
    marker: { color: line.color },
    hovertemplate: `%{y:${format}}`,
  };
}

/** `isStacked` makes both charts low enough to stand beside the colony. */
export function historyCards(page, path, isStacked, hasGoals) {
  let points = [];
  const convergence = chart(page, "The best and the mean value against evaluations", isStacked ? "medium" : "");
  const spread = chart(page, "The colony’s spread against evaluations", isStacked ? "short" : "");
  const draw = () => Promise.all([convergence.draw(convergenceFigure), spread.draw(spreadFigure)]);
  const scale = scaleSwitch(draw);
  const across = evaluationsAxis(draw);
  const infeasibleKey = legendKey("Best, not yet feasible", "dotted", "series-0");
  const zeroNote = h("span");
  const legend = h(
    "div.legend",
    legendKey(hasGoals ? "Hypervolume of the front" : "Best so far", "", "series-0"),
    infeasibleKey,
    !hasGoals && legendKey("Colony’s mean", "", "series-2"),
    zeroNote,
  );

  function convergenceFigure() {
    const best = points.map((point) => (point.feasible === false ? null : point.best));
    const infeasible = points.map((point) => (point.feasible === false ? point.best : null));
    const mean = points.map((point) => point.mean);
    const values = [...best, ...infeasible, ...mean];
    const type = scale.typeFor(values);
    const zero = type === "log" && points.find((point) => point.best === 0);
    fill(zeroNote, zero && `Exactly 0 at ${count(zero.evaluations)} evaluations, which is off a log scale.`);
    infeasibleKey.hidden = infeasible.every((value) => value === null);
    if (values.every((value) => value === null)) return NO_VALUES;
    const data = [
      curve(points, "Mean", drawable(mean, type), { color: colour("series-2"), width: 1.4 }),
      curve(points, "Best, infeasible", drawable(infeasible, type), {
        color: colour("series-0"),
        width: 2,
        shape: "hv",
        dash: "dot",
      }),
      curve(points, "Best", drawable(best, type), { color: colour("series-0"), width: 2.4, shape: "hv" }),
    ];
    return { data, layout: across.layout(axis(hasGoals ? "Hypervolume" : "Value", scaled(type, values))) };
  }

  function spreadFigure() {
    const values = points.map((point) => point.spread);
    if (values.every((value) => value === null)) return NO_VALUES;
    const line = curve(points, "Spread", values, { color: colour("series-2"), width: 1.4 }, ".3~p");
    const data = [{ ...line, fill: "tozeroy", fillcolor: colour("series-2", 0.1) }];
    return { data, layout: across.layout(axis("Spread", { type: "linear", tickformat: "~%", rangemode: "tozero" })) };
  }

  async function load() {
    ({ points } = await get(`${path}/history`, page.signal));
    await draw();
  }

  const nodes = [
    card({ title: "Convergence", tools: [scale.node, across.node] }, convergence.node, legend),
    card(
      { title: "Spread of the colony", tools: h("span.hint", "Standard deviation, as a share of the range") },
      spread.node,
    ),
  ];
  return { nodes, load };
}
