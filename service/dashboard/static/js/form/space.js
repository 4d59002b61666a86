// Where to search: one range for all variables, a range for each, or named variables.

import { fill } from "../dom.js";
import { asJson, asLines, asNumber, group, numberField, textField } from "./fields.js";
import { panels } from "./panels.js";
import { variablesPanel } from "./variables.js";

const FIRST_RANGE = [-5, 5];

function dimensionsOf({ dimensions, min_dimension: least, max_dimension: most }) {
  if (dimensions) return `One of ${dimensions.join(", ")}.`;
  if (least === most) return `Only ${least}.`;
  return most ? `From ${least} to ${most}.` : `${least} or more.`;
}

function sharedRangePanel() {
  const dimension = numberField({ label: "Dimension", pointer: "/dimension", value: 2 });
  // A fault of the pair as a whole shows at its first half.
  const low = numberField({ label: "Low", pointer: "/bounds" });
  const high = numberField({ label: "High", pointer: "/bounds/1" });
  let benchmark = null;
  const standard = () => benchmark?.bounds ?? FIRST_RANGE;

  function suit(entry) {
    benchmark = entry;
    [low.control.placeholder, high.control.placeholder] = standard();
    dimension.control.placeholder = entry?.default_dimension ?? "";
    fill(dimension.help, entry && `${dimensionsOf(entry)} `, "With 2, the colony is drawn.");
  }

  function read() {
    const isOwn = !benchmark || low.read() !== undefined || high.read() !== undefined;
    const bounds = [low.read() ?? standard()[0], high.read() ?? standard()[1]];
    return { dimension: dimension.read(), bounds: isOwn ? bounds : undefined };
  }

  return { label: "One range", node: group({ dimension, low, high }).node, read, suit };
}

function asPairs(text) {
  if (/^\[\s*\[/.test(text)) return asJson(text);
  return asLines(text).map((line) =>
    line
      .split(/[\s,;[\]]+/)
      .filter(Boolean)
      .map(asNumber),
  );
}

function rangesPanel() {
  const hint = "Low and high for one variable a line. Two columns from a spreadsheet can be pasted.";
  const bounds = textField({
    label: "Bounds",
    pointer: "/bounds",
    rows: 4,
    value: "-5, 5\n0, 10",
    hint,
    parse: asPairs,
  });
  return { label: "A range each", ...group({ bounds }) };
}

/** `suit` takes the chosen benchmark, whose bounds and dimensions are then the defaults. */
export function spaceField() {
  const shared = sharedRangePanel();
  return {
    ...panels("Kind of variables", { shared, ranges: rangesPanel(), named: variablesPanel() }),
    suit: shared.suit,
  };
}
