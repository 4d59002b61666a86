// The median convergence of each contender on one problem, in a band between its quartiles.

import { fill, h } from "../dom.js";
import { card } from "../parts/blocks.js";
import { axis, chart, plain } from "../plots/chart.js";
import { drawable, evaluationsAxis, leastPositive, scaled, scaleSwitch } from "../plots/scale.js";
import { colour } from "../theme.js";

/** A quartile of 0 is off a log scale, so the band then ends at `floor`. */
function band({ evaluations, lower_quartile: lower, upper_quartile: upper }, name, floor) {
  const known = [...evaluations.keys()].filter((index) => lower[index] !== null && upper[index] !== null);
  const back = known.toReversed();
  return {
    x: [...known, ...back].map((index) => evaluations[index]),
    y: [...known.map((index) => lower[index]), ...back.map((index) => upper[index])].map((value) =>
      Math.max(value, floor),
    ),
    mode: "none",
    fill: "toself",
    fillcolor: colour(name, 0.14),
    hoverinfo: "skip",
  };
}

export function curvesCard(page) {
  const plot = chart(page, "The median of the best value so far against evaluations", "tall");
  const draw = () => plot.draw(figure);
  const [scale, across] = [scaleSwitch(draw), evaluationsAxis(draw)];
  const note = h("p.hint");
  let view = null;

  function figure() {
    const { report, problem, series } = view;
    const drawn = series.map((each) => ({ ...each, curve: report.cell(problem, each.contender).curve }));
    const values = drawn.flatMap(({ curve }) => [...curve.median, ...curve.lower_quartile, ...curve.upper_quartile]);
    const type = scale.typeFor(values);
    const hasZero = type === "log" && drawn.some(({ curve }) => curve.median.includes(0));
    fill(
      note,
      "The median of the runs, in a band between the quartiles.",
      hasZero && " A curve ends where it reaches exactly 0.",
    );
    if (!values.length) return "No run to draw.";
    const floor = type === "log" ? leastPositive(values) : -Infinity;
    const medians = drawn.map(({ curve, label, name }) => ({
      x: curve.evaluations,
      y: drawable(curve.median, type),
      name: plain(label),
      mode: curve.median.length > 1 ? "lines" : "markers",
      line: { color: colour(name), width: 2 },
      hovertemplate: "%{y:.4~g}",
      hoverlabel: { namelength: -1 },
    }));
    const data = [...drawn.map(({ curve, name }) => band(curve, name, floor)), ...medians];
    return { data, layout: across.layout(axis("Best value so far", scaled(type, values)), problem) };
  }

  function update(next) {
    view = next;
    return draw();
  }
  return { node: card({ title: "Convergence", tools: [scale.node, across.node] }, plot.node, note), update };
}
