// How a comparison's outcome is shown.

import { h } from "../dom.js";

export const OUTCOMES = {
  better: { sign: "+", tone: "succeeded", text: "better" },
  tie: { sign: "=", tone: "queued", text: "no significant difference" },
  worse: { sign: "−", tone: "failed", text: "worse" },
};

export function mark(outcome) {
  const { sign, tone, text } = OUTCOMES[outcome];
  return h("b.mark", { class: tone, role: "img", "aria-label": text, title: text }, sign);
}
