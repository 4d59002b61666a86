// A statistic over two swept parameters, on one problem.

import { fill, h } from "../dom.js";
import { number } from "../format.js";
import { card } from "../parts/blocks.js";
import { picker } from "../parts/choices.js";
import { axis, chart, legendKey, mapColours, plain } from "../plots/chart.js";
import { colour } from "../theme.js";

const LABEL_WIDTH = 58;
const MOST_LABELLED_ROWS = 14;

const text = (value) => (typeof value === "string" ? value : JSON.stringify(value));

/** The first two swept parameters that one contender has both of, those with several values first. */
export function sweptPair({ sweep, cells, contenders }) {
  const isVaried = (name) => sweep[name].length > 1;
  const own = cells.slice(0, contenders.length).map((cell) => Object.keys(cell.sweep).filter(isVaried));
  return own.find((names) => names.length > 1)?.slice(0, 2);
}

/** The contenders of each map that can be drawn, by its title: there is one for each setting of all else. */
function sheetsOf(report, pair) {
  const title = (contender) => {
    const { base_contender: base, sweep } = report.cells[contender];
    const others = Object.entries(sweep).filter(([name]) => !pair.includes(name));
    return [base, ...others.map(([name, value]) => `${name}=${text(value)}`)].join(", ");
  };
  const swept = [...report.contenders.keys()].filter((contender) =>
    pair.every((name) => name in report.cells[contender].sweep),
  );
  return Map.groupBy(swept, title);
}

export function heatMapCard(page, first) {
  const pair = sweptPair(first);
  const [columns, rows] = pair.map((name) => first.sweep[name].map(text));
  const sheets = sheetsOf(first, pair);
  const plot = chart(page, `A heat map over ${pair.join(" and ")}`);
  const legend = h("div.legend");
  let sheet = 0;
  let view = null;

  function figure() {
    const { report, problem, statistic } = view;
    const values = rows.map(() => columns.map(() => null));
    for (const contender of [...sheets.values()][sheet]) {
      const cell = report.cell(problem, contender);
      values[rows.indexOf(text(cell.sweep[pair[1]]))][columns.indexOf(text(cell.sweep[pair[0]]))] = cell[statistic];
    }
    const known = values
      .flat()
      .filter((value) => value !== null)
      .sort((a, b) => b - a);
    fill(legend);
    if (!known.length) return "No feasible run to draw.";
    const isLog = known.at(-1) > 0;
    const sign = report.cell(problem, 0).direction === "maximize" ? 1 : -1;
    const [worst, best] = sign < 0 ? [known[0], known.at(-1)] : [known.at(-1), known[0]];
    const scale = `The ${statistic}, from the worst (${number(worst, 3)}) to the best (${number(best, 3)})`;
    fill(legend, legendKey(scale + (isLog ? ", on a log scale" : ""), "ground"));
    const hasRoom = plot.node.clientWidth / (columns.length + 1) >= LABEL_WIDTH && rows.length <= MOST_LABELLED_ROWS;
    const map = {
      type: "heatmap",
      z: values.map((row) => row.map((value) => (value === null ? null : sign * (isLog ? Math.log10(value) : value)))),
      text: values.map((row) => row.map((value) => number(value, 3))),
      hovertext: values.map((row, j) =>
        row.map(
          (value, i) =>
            `<b>${number(value)}</b><br>${plain(`${pair[0]} = ${columns[i]}`)}<br>${plain(`${pair[1]} = ${rows[j]}`)}`,
        ),
      ),
      hoverinfo: "text",
      texttemplate: hasRoom ? "%{text}" : "",
      textfont: { size: 12, color: colour("text") },
      colorscale: mapColours(),
      showscale: false,
      xgap: 2,
      ygap: 2,
    };
    const [xaxis, yaxis] = [columns, rows].map((labels, index) => {
      const ticks = { tickvals: [...labels.keys()], ticktext: labels.map((label) => plain(label, 16)), ticks: "" };
      return axis(plain(pair[index]), { ...ticks, showgrid: false, showline: false, fixedrange: true });
    });
    return { data: [map], layout: { xaxis, yaxis } };
  }

  function update(next) {
    view = next;
    return plot.draw(figure);
  }

  function turnTo(index) {
    sheet = index;
    plot.draw(figure);
  }
  const tools = picker("Contender", [...sheets.keys()], turnTo);
  return { node: card({ title: "The sweep", tools }, plot.node, legend), update };
}
