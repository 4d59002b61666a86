// The p-values behind the marks, for one problem.

import { h, refresh } from "../dom.js";
import { count, number } from "../format.js";
import { card, scroller } from "../parts/blocks.js";
import { mark, OUTCOMES } from "./marks.js";

const COLUMNS = {
  wilcoxon_p: "Wilcoxon’s p",
  wilcoxon_holm_p: "With Holm",
  t_test_p: "Welch’s p",
  t_test_holm_p: "With Holm",
};

function row(label, versus) {
  const values = Object.keys(COLUMNS).map((name) => h("td.number", number(versus[name], 3)));
  const verdict = h(
    "td.verdict",
    h("span", { "aria-hidden": "true" }, mark(versus.outcome)),
    OUTCOMES[versus.outcome].text,
  );
  return h("tr", h("th", { scope: "row" }, label), verdict, h("td.number", count(versus.pairs)), values);
}

export function testsCard() {
  const body = h("tbody");
  const note = h("span.hint");
  const numbers = ["Pairs of runs", ...Object.values(COLUMNS)].map((title) => h("th.number", { scope: "col" }, title));
  const titles = h(
    "tr",
    ["Contender", "Verdict"].map((title) => h("th", { scope: "col" }, title)),
    numbers,
  );
  const table = scroller("The table of tests", "results", h("table", h("thead", titles), body));

  function update({ report, problem, reference, isCorrected, series }) {
    const found = series.map(({ contender, label }) => [
      label,
      report.versus(problem, contender, reference, isCorrected),
    ]);
    refresh(
      body,
      found.filter(([, versus]) => versus).map((pair) => row(...pair)),
    );
    refresh(note, "Against ", h("strong", report.contenders[reference]), ", two-sided");
  }
  return { node: card({ title: "Tests", tools: note, flush: true }, table), update };
}
