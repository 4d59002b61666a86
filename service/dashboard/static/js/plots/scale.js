// Whether an axis is logarithmic: it is wherever the values allow, unless the user says no.

import { toggle } from "../parts/choices.js";
import { colour } from "../theme.js";
import { axis } from "./chart.js";

/** Exact zeros do not rule it out: they are common at the end of a good run, and the caller says where they are. */
export const allowsLog = (values) => values.some((value) => value > 0) && !values.some((value) => value < 0);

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
  function layout(yaxis) {
    const spikes = { spikecolor: colour("outline"), spikethickness: -1, spikedash: "solid" };
    const xaxis = axis("Evaluations", { type, exponentformat: "B", hoverformat: ",d", rangemode: "tozero", ...spikes });
    return { xaxis, yaxis, hovermode: "x unified", uirevision: `${type} ${yaxis.type}` };
  }
  return { node, layout };
}

/** Plotly would draw a zero as a plunge far below a log axis. */
export const drawable = (values, type) => (type === "log" ? values.map((value) => (value > 0 ? value : null)) : values);
