// Every trial's value against its number, with those that failed, were stopped or are infeasible marked.

import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { card } from "../parts/blocks.js";
import { picker } from "../parts/choices.js";
import { axis, chart, markKey, plain } from "../plots/chart.js";
import { drawable, scaled, scaleSwitch } from "../plots/scale.js";
import { colour } from "../theme.js";
import { goalsOf, goalValue, sampled } from "./trial-store.js";

const MOST_DRAWN = 1000; // of each kind

export const KINDS = [
  { name: "Succeeded", mark: "●", symbol: "circle", tone: "series-0", is: (trial) => trial.feasible === true },
  { name: "Infeasible", mark: "◇", symbol: "diamond-open", tone: "series-1", is: (trial) => trial.feasible === false },
  {
    name: "Stopped",
    mark: "▽",
    symbol: "triangle-down-open",
    tone: "muted",
    is: (trial) => trial.status === "stopped",
  },
  { name: "Failed", mark: "✕", symbol: "x", tone: "bad", is: (trial) => trial.status === "failed" },
];

export function valuesCard(page, request, store, open) {
  const goals = goalsOf(request);
  let goal = 0;
  const plot = chart(page, "Each trial’s value against its number", "", (point) => open(point.x));
  const draw = () => plot.draw(figure);
  const scale = scaleSwitch(draw);
  const legend = h("div.legend");

  function figure() {
    const groups = KINDS.map((kind) => ({ ...kind, all: store.trials.filter(kind.is) })).filter(
      ({ all }) => all.length,
    );
    const isSampled = groups.some(({ all }) => all.length > MOST_DRAWN);
    fill(
      legend,
      groups.map(({ name, mark, tone }) => markKey(name === "Failed" ? "Failed, along the top" : name, mark, tone)),
      isSampled && h("span", `At most ${count(MOST_DRAWN)} of each kind are drawn.`),
    );
    if (!groups.length) return "No trial has ended.";
    for (const group of groups) group.trials = sampled(group.all, MOST_DRAWN);
    const valued = groups.filter(({ name }) => name !== "Failed");
    const values = valued.flatMap(({ trials }) => trials.map((trial) => goalValue(trial, goal)));
    const type = scale.typeFor(values);
    const data = groups.map(({ name, symbol, tone, trials }) => {
      const own = drawable(
        trials.map((trial) => goalValue(trial, goal)),
        type,
      );
      const where = name === "Failed" ? { y: trials.map(() => 0), yaxis: "y2" } : { y: own };
      const hovertemplate = `Trial %{x:,d}${name === "Failed" ? "" : ": %{y:.6~g}"}<extra>${name}</extra>`;
      const marker = { symbol, size: 6, color: colour(tone, 0.85) };
      return { name, x: trials.map((trial) => trial.number), ...where, mode: "markers", marker, hovertemplate };
    });
    const hasFailures = valued.length < groups.length;
    const yaxis = axis(plain(goals[goal].name, 30), { ...scaled(type, values), domain: [0, hasFailures ? 0.92 : 1] });
    const yaxis2 = { domain: [0.94, 1], visible: false, fixedrange: true };
    return {
      data,
      layout: { xaxis: axis("Trial", { exponentformat: "B" }), yaxis, yaxis2, uirevision: `${type} ${goal}` },
    };
  }

  function choose(index) {
    goal = index;
    draw();
  }
  store.listen((cause) => cause === "trials" && draw());
  const tools = [
    goals.length > 1 &&
      picker(
        "Goal",
        goals.map(({ name }) => name),
        choose,
      ),
    scale.node,
  ];
  return card({ title: "Values", tools }, plot.node, legend);
}
