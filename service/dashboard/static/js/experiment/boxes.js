// Box plots of the runs' final values on one problem.

import { fill, h } from "../dom.js";
import { card } from "../parts/blocks.js";
import { axis, chart, plain } from "../plots/chart.js";
import { leastPositive, scaled, scaleSwitch } from "../plots/scale.js";
import { colour } from "../theme.js";

const MOST_DOTS = 60;

function feasibleValues({ values, infeasible_runs: runs }) {
  const infeasible = new Set(runs);
  return values.filter((value, run) => value !== null && !infeasible.has(run));
}

function box(values, place, name) {
  return {
    type: "box",
    orientation: "h",
    x: values,
    y0: place,
    width: 0.42,
    boxpoints: values.length <= MOST_DOTS ? "all" : "outliers",
    pointpos: 0,
    jitter: 0.5,
    marker: { color: colour(name, 0.6), size: 4 },
    line: { color: colour(name), width: 1.5 },
    fillcolor: colour(name, 0.14),
    hoveron: "points",
  };
}

export function boxesCard(page) {
  const plot = chart(page, "Box plots of each contender’s final values", "tall");
  const scale = scaleSwitch(() => plot.draw(figure));
  const note = h("p.hint");
  let view = null;

  function figure() {
    const { report, problem, series } = view;
    const samples = series.map(({ contender }) => feasibleValues(report.cell(problem, contender)));
    const values = samples.flat();
    const type = scale.typeFor(values);
    // Leaving the zeros out would move the boxes, so they get a place of their own below the least other value.
    const hasZero = type === "log" && values.includes(0);
    const floor = leastPositive(values) / 10;
    fill(note, "Each feasible run’s best value.", hasZero && " Those of exactly 0 stand on the dotted line.");
    if (!values.length) return "No feasible run to draw.";
    const data = samples.map((sample, place) => {
      const drawn = box(hasZero ? sample.map((value) => value || floor) : sample, place, series[place].name);
      return { ...drawn, customdata: sample, hovertemplate: "%{customdata:.6~g}<extra></extra>" };
    });
    // Labels stand above their boxes, where a long one takes no width from the plot.
    const label = {
      xref: "paper",
      x: 0,
      xanchor: "left",
      yanchor: "bottom",
      showarrow: false,
      font: { size: 12, color: colour("text") },
    };
    const annotations = series.map((each, place) => ({ ...label, y: place - 0.22, text: plain(each.label) }));
    const zeroLine = {
      type: "line",
      x0: floor,
      x1: floor,
      yref: "paper",
      y0: 0,
      y1: 1,
      line: { color: colour("outline"), width: 1, dash: "dot" },
    };
    const guides = { tickvals: [...series.keys()], showticklabels: false, ticks: "", griddash: "dot" };
    const yaxis = axis("", { ...guides, range: [series.length - 0.6, -0.65], fixedrange: true });
    const layout = {
      xaxis: axis("Final value", scaled(type, values)),
      yaxis,
      annotations,
      shapes: hasZero ? [zeroLine] : [],
    };
    return { data, layout: { ...layout, margin: { l: 8, r: 16, t: 8, b: 24 }, uirevision: `${problem} ${type}` } };
  }

  function update(next) {
    view = next;
    return plot.draw(figure);
  }
  return { node: card({ title: "Final values", tools: scale.node }, plot.node, note), update };
}
