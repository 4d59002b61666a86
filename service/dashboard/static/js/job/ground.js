// The map under the colony: its axes and, for a benchmark or a formula, the contours.

import { number } from "../format.js";
import { axis, mapColours, plain } from "../plots/chart.js";
import { scaled } from "../plots/scale.js";
import { colour } from "../theme.js";
import { coordinate, extent, valueText } from "./variables.js";

// Fixed, so that the canvas with the bacteria can lie exactly over the plot.
export const MARGIN = { l: 64, r: 8, t: 6, b: 42 };

const BANDS = 12;
const MOST_LABELS = 12;

function axisOf(variable) {
  const range = variable.log ? extent(variable).map(Math.log10) : extent(variable);
  const fixed = { range, fixedrange: true, automargin: false, showline: true, mirror: true };
  const own = { ticks: "", ...scaled(variable.log ? "log" : "linear", extent(variable)) };
  if (variable.choices) {
    const stride = Math.ceil(variable.choices.length / MOST_LABELS);
    own.tickvals = [...variable.choices.keys()].filter((index) => index % stride === 0);
    own.ticktext = own.tickvals.map((index) => plain(valueText(variable.choices[index]), 7));
  } else if (variable.type === "integer" && !variable.log && variable.high - variable.low < MOST_LABELS) {
    own.dtick = 1;
  }
  return axis(plain(variable.name, 36), { ...fixed, ...own });
}

/** The share of the map that is worse than each value. Even bands of it show a narrow valley as well as a wide plain. */
function standings(values, direction) {
  const sorted = Float64Array.from(values.flat().filter((value) => value !== null)).sort();
  const ranks = new Map();
  sorted.forEach((value, index) => ranks.set(value, (index + 0.5) / sorted.length));
  const standing = (value) => (direction === "maximize" ? ranks.get(value) : 1 - ranks.get(value));
  // Squared, so that the bands are closest around the optimum.
  return values.map((row) => row.map((value) => (value === null ? null : 1 - Math.sqrt(1 - standing(value)))));
}

/** What Plotly needs of a landscape, whatever the theme. */
export function surfaceOf({ x, y, values, feasible }, [across, up], direction) {
  const label = (variable, value) =>
    `${plain(variable.name, 30)} = ${variable.choices ? plain(valueText(value), 30) : number(value, 4)}`;
  const [columns, rows] = [x.map((value) => label(across, value)), y.map((value) => label(up, value))];
  const verdict = (value, i, j) =>
    (value === null ? "no finite value" : number(value)) + (feasible?.[j][i] === false ? ", infeasible" : "");
  const isSmooth = [across, up].every(
    (variable) => variable.type === "real" && !variable.step && variable.low < variable.high,
  );
  return {
    type: isSmooth ? "contour" : "heatmap",
    x: x.length > 1 ? x.map((value) => coordinate(across, value)) : extent(across),
    y: y.length > 1 ? y.map((value) => coordinate(up, value)) : extent(up),
    z: standings(values, direction),
    text: values.map((row, j) =>
      row.map((value, i) => `<b>${verdict(value, i, j)}</b><br>${columns[i]}<br>${rows[j]}`),
    ),
  };
}

export function groundFigure(variables, surface) {
  const style = {
    colorscale: mapColours(),
    zmin: 0,
    zmax: 1,
    showscale: false,
    connectgaps: false,
    hoverinfo: "text",
    autocontour: false,
    contours: { start: 1 / BANDS, end: 1 - 0.5 / BANDS, size: 1 / BANDS },
    line: { color: colour("accent", 0.2), width: 0.6 },
  };
  const [xaxis, yaxis] = variables.map(axisOf);
  const data = [surface ? { ...surface, ...style } : { x: [], y: [] }];
  return { data, layout: { xaxis, yaxis, margin: { ...MARGIN, autoexpand: false }, dragmode: false } };
}
