// Whether an axis is logarithmic: it is wherever the values allow, unless the user says no.

import { toggle } from "../parts/choices.js";
import { colour } from "../theme.js";
import { axis } from "./chart.js";

export const leastPositive = (values) =>
  values.reduce((least, value) => (value > 0 && value < least ? value : least), Infinity);

/** An axis's type and ticks. Plotly's own ticks on a log axis run into each other in a small chart. */
export function scaled(type, values) {
  if (type !== "log") return { type };
  const decades =
    Math.log10(values.reduce((most, value) => Math.max(most, value), 0)) - Math.log10(leastPositive(values));
  const dtick = decades > 2.3 ? Math.ceil(decades / 6) : decades > 0.8 ? "D2" : undefined;
  return { type, dtick, tickformat: decades > 7 ? "~e" : "~g", minorloglabels: "complete" };
}

/** Exact zeros do not rule it out: they are common at the end of a good run, and the caller says where they are. */
const allowsLog = (values) => values.some((value) => value > 0) && !values.some((value) => value < 0);

export function scaleSwitch(onchange) {
  let isWanted = true;
  const node = toggle("Log values", true, (checked) => {
    isWanted = checked;
    onchange();
  });
  function typeFor(values) {
    node.hidden = !allowsLog(values);
    return isWanted && !node.hidden ? "log" : "linear";
  }
  return { node, typeFor };
}

/** The axis of evaluations. On a log scale it shows the start of a long run. */
export function evaluationsAxis(onchange) {
  let type = "linear";
  const node = toggle("Log evaluations", false, (checked) => {
    type = checked ? "log" : "linear";
    onchange();
  });
  /** A zoom outlasts new data, but not another scale or `subject`. */
  function layout(yaxis, subject) {
    const spikes = { spikecolor: colour("outline"), spikethickness: -1, spikedash: "solid" };
    const xaxis = axis("Evaluations", { type, exponentformat: "B", hoverformat: ",d", rangemode: "tozero", ...spikes });
    return { xaxis, yaxis, hovermode: "x unified", uirevision: `${type} ${yaxis.type} ${subject}` };
  }
  return { node, layout };
}

/** Plotly would draw a zero as a plunge far below a log axis. */
export const drawable = (values, type) => (type === "log" ? values.map((value) => (value > 0 ? value : null)) : values);
