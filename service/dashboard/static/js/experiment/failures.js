// Why runs failed.

import { h, prose, refresh } from "../dom.js";
import { counted } from "../format.js";
import { card, notice } from "../parts/blocks.js";

const MOST_SHOWN = 10;

export function failuresCard() {
  const list = h("div.stack");
  const node = card({ title: "Failed runs" }, list);

  function update({ report }) {
    const failures = report.cells.flatMap((cell) => cell.failures.map((failure) => ({ ...failure, cell })));
    const notices = failures
      .slice(0, MOST_SHOWN)
      .map(({ cell, runs, message }) =>
        notice("failed", `${counted(runs.length, "run")} of ${cell.contender} on ${cell.problem}:`, prose(message)),
      );
    const rest = failures.length - notices.length;
    refresh(list, notices, rest > 0 && h("p.hint", `The JSON report lists ${counted(rest, "more failure")}.`));
    node.hidden = !failures.length;
  }
  return { node, update };
}
