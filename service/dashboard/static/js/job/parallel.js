// Parallel coordinates: a line for each trial. A brush on an axis filters the table, by pointer or by two sliders.

import { fill, h, svg } from "../dom.js";
import { count, number, shortened } from "../format.js";
import { button, card, scroller } from "../parts/blocks.js";
import { picker } from "../parts/choices.js";
import { legendKey } from "../plots/chart.js";
import { goalsOf, goalValue, isOpen, sampled } from "./trial-store.js";
import { coordinate, extent, share, valueText, variablesOf } from "./variables.js";

const MOST_VARIABLES = 12;
const MOST_LINES = 300;
const [TOP, HEIGHT, SIDE, LEAST_GAP] = [44, 220, 56, 112];

const yOf = (place) => TOP + (1 - place) * HEIGHT;

/** An axis has a `name`, a trial's `place` on it from 0 to 1 or null, and a `label` for a place. */
function variableAxis(variable) {
  const { name, key, choices, log, low, high } = variable;
  const [start, end] = extent(variable).map(log ? Math.log : Number);
  function label(place) {
    const at = start + place * (end - start);
    if (choices) return valueText(choices[Math.min(Math.max(Math.round(at), 0), choices.length - 1)]);
    return number(Math.min(Math.max(log ? Math.exp(at) : at, low), high), 3);
  }
  const ticks = choices && choices.length <= 8 ? choices.map((choice) => share(variable, choice)) : [0, 1];
  const along = (value) => ((log ? Math.log(value) : value) - start) / (end - start);
  const place = ({ x }) => (x[key] === undefined ? null : along(coordinate(variable, x[key])));
  return { name, label, ticks, place };
}

/** By rank, so that a few huge values do not squeeze the rest together. */
function goalAxis({ name }, goal, trials) {
  const own = (trial) => (trial.status === "succeeded" ? goalValue(trial, goal) : null);
  const values = Float64Array.from(
    sampled(
      trials.map(own).filter((value) => value !== null),
      2000,
    ),
  ).sort();
  const last = Math.max(values.length - 1, 1);
  function place(trial) {
    const value = own(trial);
    let [low, high] = [0, values.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (values[middle] < value) low = middle + 1;
      else high = middle;
    }
    return value === null ? null : low / last;
  }
  const label = (at) => number(values[Math.min(Math.round(at * last), values.length - 1)], 3);
  return { name, place, label, ticks: [0, 0.5, 1] };
}

export function parallelCard({ signal }, request, store) {
  const goals = goalsOf(request);
  const variables = variablesOf(request).slice(0, MOST_VARIABLES).map(variableAxis);
  const ranges = new Map();
  let [axes, chosen, dragFrom] = [[], 0, null];

  const picture = svg("svg", { role: "img", "aria-label": "A line for each trial through its variables and values" });
  const frame = scroller("The parallel coordinates", "parallel", picture);
  const slider = (label) => h("input", { type: "range", min: 0, max: 100, "aria-label": label, oninput: slide });
  const sliders = [slider("From"), slider("To")];
  const said = h("span.hint", { role: "status" });
  const gap = () => Math.max((frame.clientWidth - 2 * SIDE) / Math.max(axes.length - 1, 1), LEAST_GAP);
  const xOf = (index) => SIDE + index * gap();

  /** A goal's axis changes as trials come, so its brush keeps the one that it was made on. */
  function brush(index, ends) {
    const [low, high] = ends.toSorted((a, b) => a - b);
    const { place } = axes[index];
    const isWhole = low <= 0 && high >= 1;
    if (isWhole) ranges.delete(index);
    else ranges.set(index, [low, high]);
    const isWithin = (at) => at !== null && at >= low && at <= high;
    store.brush(index, !isWhole && ((trial) => isWithin(place(trial))));
  }

  function slide() {
    brush(
      chosen,
      sliders.map(({ value }) => value / 100),
    );
  }

  function choose(index) {
    chosen = menu.querySelector("select").selectedIndex = index;
    (ranges.get(index) ?? [0, 1]).forEach((end, side) => {
      sliders[side].value = 100 * end;
    });
  }

  const placeAt = ({ clientY }) =>
    Math.min(Math.max(1 - (clientY - picture.getBoundingClientRect().top - TOP) / HEIGHT, 0), 1);
  picture.addEventListener("pointerdown", (event) => {
    if (event.target.dataset.axis === undefined || event.pointerType === "touch") return;
    dragFrom = placeAt(event);
    choose(Number(event.target.dataset.axis));
    picture.setPointerCapture(event.pointerId);
    event.preventDefault();
  });
  for (const kind of ["pointermove", "pointerup"]) {
    picture.addEventListener(kind, (event) => {
      if (dragFrom === null) return;
      brush(chosen, Math.abs(placeAt(event) - dragFrom) < 0.01 ? [0, 1] : [dragFrom, placeAt(event)]);
      choose(chosen);
      if (kind === "pointerup") dragFrom = null;
    });
  }

  function line(trial, kind, xs) {
    const points = axes.map(
      ({ place }, index) => place(trial) !== null && `${xs[index]},${yOf(place(trial)).toFixed(1)}`,
    );
    return svg("polyline", { points: points.filter(Boolean).join(" "), class: kind });
  }

  function drawnAxis({ name, label, ticks }, index, xs) {
    const [x, range] = [xs[index], ranges.get(index)];
    return [
      svg("line", { x1: x, x2: x, y1: TOP, y2: TOP + HEIGHT }),
      range &&
        svg("rect", { class: "brush", x: x - 7, width: 14, y: yOf(range[1]), height: (range[1] - range[0]) * HEIGHT }),
      svg("text", { x, y: 16, class: "name" }, shortened(name, 14), svg("title", {}, name)),
      ticks.map((at) => svg("text", { x, y: yOf(at) + (at === 0 ? 16 : -6) }, shortened(label(at), 12))),
      svg("rect", { class: "grip", "data-axis": index, x: x - 16, width: 32, y: TOP - 6, height: HEIGHT + 12 }),
    ];
  }

  function draw(cause) {
    if (cause === "trials" || !axes.length)
      axes = [...variables, ...goals.map((each, goal) => goalAxis(each, goal, store.trials))];
    const ended = (trials) =>
      sampled(
        trials.filter((trial) => !isOpen(trial)),
        MOST_LINES,
      );
    const [kept, xs] = [store.brushed(), axes.map((_, index) => xOf(index))];
    const costOf = (trial) => goals[0].sign * goalValue(trial);
    const costs = Float64Array.from(
      ended(store.trials).filter((trial) => trial.feasible),
      costOf,
    ).sort();
    const isGood = (trial) => trial.feasible && costOf(trial) <= costs[Math.floor(costs.length / 5)];
    const kindOf = (trial) => (trial.status === "failed" ? "failure" : isGood(trial) ? "leader" : "other");
    const lines = ended(kept).toSorted((a, b) => (kindOf(a) !== "other") - (kindOf(b) !== "other"));
    picture.setAttribute("width", Math.floor(xs.at(-1) + SIDE));
    picture.setAttribute("height", TOP + HEIGHT + 24);
    fill(
      picture,
      ranges.size > 0 && ended(store.trials).map((trial) => line(trial, "dropped", xs)),
      lines.map((trial) => line(trial, kindOf(trial), xs)),
      axes.map((each, index) => drawnAxis(each, index, xs)),
    );
    const limits = [...ranges].map(([index, [low, high]]) => {
      const { name, label } = axes[index];
      return `${shortened(name, 30)} from ${label(low)} to ${label(high)}`;
    });
    const text = limits.length
      ? `${limits.join("; ")}: ${count(kept.length)} left.`
      : "Drag along an axis to filter the table.";
    if (said.textContent !== text) fill(said, text);
  }

  function clear() {
    for (const index of [...ranges.keys()]) brush(index, [0, 1]);
    choose(chosen);
  }

  const menu = picker(
    "Filter on",
    [...variables, ...goals].map(({ name }) => shortened(name, 30)),
    choose,
  );
  choose(0);
  store.listen(draw);
  addEventListener("resize", () => draw("size"), { signal });
  const legend = h(
    "div.legend",
    legendKey(goals.length > 1 ? `Best fifth in ${shortened(goals[0].name, 30)}` : "Best fifth", "", "series-0"),
    legendKey("Others", "", "outline"),
    legendKey("Failed", "dashed", "bad"),
    h("span", `Values are spaced by rank. At most ${MOST_LINES} lines are drawn.`),
  );
  const controls = h("div.row.brushing", menu, sliders, button("Clear", clear, "small"));
  return card({ title: "Parallel coordinates", tools: controls }, frame, legend, said);
}
