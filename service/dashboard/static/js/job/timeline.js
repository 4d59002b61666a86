// When each trial ran, by worker, and for what share of the time the slots were busy.

import { fill, h } from "../dom.js";
import { count, counted, percent } from "../format.js";
import { card } from "../parts/blocks.js";
import { axis, chart, legendKey, plain } from "../plots/chart.js";
import { colour } from "../theme.js";

const MOST_DRAWN = 600;
const MOST_LABELS = 12;
const TONES = { succeeded: "series-0", failed: "bad", stopped: "muted", running: "busy" };
const UNITS = [
  [3 * 3_600_000, 3_600_000, "Hours"],
  [3 * 60_000, 60_000, "Minutes"],
  [0, 1000, "Seconds"],
];

/** Each has its `slot`: the first of its worker's that was free when it began. */
function spansOf(trials, latest) {
  const ends = new Map();
  const spans = trials
    .filter((trial) => trial.started_at && trial.status !== "waiting")
    .map((trial) => ({ trial, start: Date.parse(trial.started_at), end: Date.parse(trial.finished_at) || Infinity }))
    .sort((a, b) => a.start - b.start);
  for (const span of spans) {
    span.worker = span.trial.worker ?? "";
    if (!ends.has(span.worker)) ends.set(span.worker, []);
    const own = ends.get(span.worker);
    const free = own.findIndex((end) => end <= span.start);
    span.slot = free < 0 ? own.length : free;
    own[span.slot] = span.end;
    span.end = Math.max(span.start, span.end === Infinity ? latest : span.end);
  }
  return { spans, lanes: [...ends].flatMap(([worker, own]) => own.map((_, slot) => ({ worker, slot }))) };
}

/** Until the last trial went out: after that, a slot has nothing to wait for. */
function busyShare(spans, slots) {
  const [first, last] = [spans[0].start, spans.at(-1).start];
  const busy = spans.reduce((sum, { start, end }) => sum + Math.min(end, last) - start, 0);
  return last > first ? Math.min(busy / (slots * (last - first)), 1) : null;
}

export function timelineCard(page, request, store, latest) {
  const plot = chart(page, "When each trial ran, by worker");
  const note = h("span.hint");
  const legend = h(
    "div.legend",
    Object.entries(TONES).map(([name, tone]) => legendKey(name, "", tone)),
  );

  function figure() {
    const { spans, lanes } = spansOf(store.trials, latest());
    if (!spans.length) return "No trial has started.";
    const slots = request.objective.concurrency ?? lanes.length;
    const share = busyShare(spans, slots);
    fill(
      note,
      share !== null && `${counted(slots, "slot")}, busy ${percent(share)} of the time until the last trial went out.`,
      share !== null &&
        share < 0.8 &&
        slots > 1 &&
        request.pace !== "eager" &&
        " The eager pace would keep them busier.",
      spans.length > MOST_DRAWN && ` The latest ${count(MOST_DRAWN)} are drawn.`,
    );
    const drawn = spans.slice(-MOST_DRAWN);
    const [, unit, title] = UNITS.find(([least]) => drawn.at(-1).end - spans[0].start >= least);
    const laneOf = (span) => lanes.findIndex(({ worker, slot }) => worker === span.worker && slot === span.slot);
    const data = Object.entries(TONES).map(([name, tone]) => {
      const own = drawn.filter(({ trial }) => trial.status === name);
      return {
        name,
        type: "bar",
        orientation: "h",
        base: own.map(({ start }) => (start - spans[0].start) / unit),
        x: own.map(({ start, end }) => (end - start) / unit),
        y: own.map(laneOf),
        width: 0.7,
        customdata: own.map(({ trial }) => trial.number),
        marker: { color: colour(tone, 0.6), line: { color: colour(tone), width: 1 } },
        hovertemplate: `Trial %{customdata:,d}<extra>${name}</extra>`,
      };
    });
    const firsts = [...lanes.keys()].filter((place) => lanes[place].slot === 0);
    const tickvals = firsts.filter((_, place) => place % Math.ceil(firsts.length / MOST_LABELS) === 0);
    const ticktext = tickvals.map((place) => plain(lanes[place].worker || "no name", 14));
    const yaxis = axis("", { tickvals, ticktext, range: [lanes.length - 0.5, -0.5], showgrid: false });
    return { data, layout: { xaxis: axis(`${title} from the start`), yaxis, barmode: "overlay", uirevision: title } };
  }

  store.listen((cause) => cause === "trials" && plot.draw(figure));
  return card({ title: "Timeline" }, plot.node, legend, note);
}
