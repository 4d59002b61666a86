// Which contenders are drawn, and in which colours. Of many, the best ranked are, until the user picks others.

import { h, refresh } from "../dom.js";

const COLOURS = 8;
const MOST_LISTED = 200;

export function contenderLegend(onchange) {
  const list = h("div.legend", { role: "group", "aria-label": "Contenders to draw" });
  const note = h("p.hint");
  let slots = new Map();
  let isPicked = false;

  function option(contender, label) {
    const key = h("span.key");
    const showKey = () =>
      key.style.setProperty("--key", `var(--${slots.has(contender) ? colourOf(contender) : "line"})`);
    function pick({ target }) {
      isPicked = true;
      const taken = new Set(slots.values());
      if (target.checked)
        slots.set(
          contender,
          [...Array(taken.size + 1).keys()].find((slot) => !taken.has(slot)),
        );
      else slots.delete(contender);
      showKey();
      onchange();
    }
    showKey();
    return h(
      "label.check",
      h("input", { type: "checkbox", checked: slots.has(contender), onchange: pick }),
      key,
      label,
    );
  }

  const colourOf = (contender) => `series-${slots.get(contender) % COLOURS}`;

  /** Returns `{contender, label, name}` for each one to draw; `name` is that of its colour. */
  function update({ contenders, bestFirst }) {
    if (!isPicked) {
      const isMany = contenders.length > COLOURS;
      const listed = isMany ? bestFirst.slice(0, MOST_LISTED) : [...contenders.keys()];
      slots = new Map(listed.slice(0, isMany ? COLOURS - 2 : COLOURS).map((contender, slot) => [contender, slot]));
      refresh(
        list,
        listed.map((contender) => option(contender, contenders[contender])),
      );
      refresh(
        note,
        isMany &&
          `${listed.length < contenders.length ? `The ${listed.length} best` : "Best"} by mean rank first. Tick those to draw.`,
      );
    }
    return [...slots.keys()].map((contender) => ({
      contender,
      label: contenders[contender],
      name: colourOf(contender),
    }));
  }
  return { node: h("div.card.slim", note, list), update };
}
