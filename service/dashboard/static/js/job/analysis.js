// Which variables matter, and each one's effect with its band. Where the trials cannot tell, both say so.

import { get } from "../api.js";
import { fill, h, refresh } from "../dom.js";
import { counted, shortened } from "../format.js";
import { card, notice, sentence } from "../parts/blocks.js";
import { picker } from "../parts/choices.js";
import { axis, chart, plain } from "../plots/chart.js";
import { scaled } from "../plots/scale.js";
import { colour } from "../theme.js";
import { valueText, variablesOf } from "./variables.js";

const MOST_BARS = 12;

function effectFigure(points, variable, { of: subject, scale }) {
  const [middle, low, high] = ["value", "low", "high"].map((name) => points.map((point) => point[name]));
  const tone = colour("series-0");
  const type = scale === "log" && low.every((each) => each > 0) ? "log" : "linear";
  const yaxis = axis(plain(subject === "failure" ? "share that fails" : subject, 30), scaled(type, [...low, ...high]));
  const hovertemplate = "%{y:.4~g}<extra></extra>";
  if (variable.choices) {
    const x = [...points.keys()];
    const [array, arrayminus] = [x.map((at) => high[at] - middle[at]), x.map((at) => middle[at] - low[at])];
    const marks = { mode: "markers", marker: { color: tone, size: 8 }, error_y: { array, arrayminus, color: tone } };
    const ticks = {
      tickvals: x,
      ticktext: points.map((point) => plain(valueText(point.x), 12)),
      range: [-0.5, x.length - 0.5],
    };
    return {
      data: [{ x, y: middle, ...marks, hovertemplate }],
      layout: { xaxis: axis(plain(variable.name, 40), ticks), yaxis },
    };
  }
  const x = points.map((point) => point.x);
  const edge = { x, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  const data = [
    { ...edge, y: low },
    { ...edge, y: high, fill: "tonexty", fillcolor: colour("series-0", 0.18) },
    { x, y: middle, mode: "lines", line: { color: tone, width: 2.4 }, hovertemplate },
  ];
  return { data, layout: { xaxis: axis(plain(variable.name, 40), scaled(variable.log ? "log" : "linear", x)), yaxis } };
}

export function analysisCards(page, path, request) {
  const variables = new Map(variablesOf(request).map((each) => [request.variables ? each.name : `x${each.key}`, each]));
  let [analysis, subject, chosen, latest] = [null, "", null, 0];
  const [subjects, bars, fit, menu] = [h("span"), h("div.bars"), h("p.hint"), h("span")];
  const warnings = [h("div"), h("div")];
  const plot = chart(page, "One variable’s effect, with its band", "medium");
  const band = h("p.hint", "The model’s mean over the other variables, within two standard errors.");

  function drawEffect() {
    const points = analysis.effects[chosen];
    band.hidden = plot.node.hidden = !points;
    return points && plot.draw(() => effectFigure(points, variables.get(chosen), analysis));
  }

  function chooseVariable(name) {
    chosen = name;
    drawEffect();
  }

  function chooseSubject(index) {
    subject = analysis.subjects[index];
    load().catch(page.fail);
  }

  function show() {
    const shares = Object.entries(analysis.importance).sort((a, b) => b[1] - a[1]);
    const names = [...variables.keys()].filter((name) => name in analysis.importance);
    if (!names.includes(chosen)) chosen = shares[0]?.[0];
    const bar = ([name, share]) => [
      h("span", { title: name }, shortened(variables.get(name).name, 24)),
      h("div.progress", h("div", { style: { width: `${100 * share}%` } })),
      h("span.number", `${Math.round(100 * share)}%`),
    ];
    refresh(bars, shares.slice(0, MOST_BARS).map(bar));
    const tone = shares.length ? "A weak model." : "Nothing to show.";
    for (const each of warnings) refresh(each, analysis.warning && notice("warning", tone, sentence(analysis.warning)));
    const of = analysis.scale === "log" ? "the logarithms of " : "";
    fill(
      fit,
      analysis.fit !== null &&
        `A model of ${of}${counted(analysis.trials, "trial")} has a cross-validated R² of ${analysis.fit.toFixed(2)}.`,
      shares.length > 0 && " Shares include interactions, over the whole ranges.",
      shares.length > MOST_BARS && ` These are the first ${MOST_BARS} of ${shares.length}.`,
    );
    const short = (texts) => texts.map((text) => shortened(text, 30));
    const all = analysis.subjects;
    if (subjects.querySelector("select")?.length !== all.length) {
      fill(subjects, all.length > 1 && picker("For", short(all), chooseSubject, all.indexOf(analysis.of)));
    }
    if (menu.querySelector("select")?.length !== names.length) {
      const texts = short(names.map((name) => variables.get(name).name));
      fill(
        menu,
        names.length > 0 && picker("Variable", texts, (at) => chooseVariable(names[at]), names.indexOf(chosen)),
      );
    }
    return drawEffect();
  }

  async function load() {
    const turn = ++latest;
    const answer = await get(`${path}/analysis?${new URLSearchParams({ of: subject })}`, page.signal);
    if (turn !== latest) return;
    analysis = answer;
    await show();
  }

  const nodes = [
    card({ title: "Importance", tools: subjects }, warnings[0], bars, fit),
    card({ title: "Effect", tools: menu }, warnings[1], plot.node, band),
  ];
  return { nodes, load };
}
