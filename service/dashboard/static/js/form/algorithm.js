// The variant, and the parameters that its schema lists.

import { fill, h } from "../dom.js";
import { folded } from "../parts/blocks.js";
import { group, selectField } from "./fields.js";
import { schemaFields } from "./schema.js";

export function algorithmField(variants) {
  const options = variants.map(({ name, baseline }) => ({
    value: name,
    group: baseline ? "Baselines" : "Bacterial foraging",
  }));
  const value = variants.find((variant) => variant.default).name;
  const choice = selectField({ label: "Variant", pointer: "/variant", options, value });
  const parameters = new Map(variants.map((each) => [each.name, group(schemaFields(each.parameters, "/parameters"))]));
  const shown = h("div");
  const source = h("p.hint");

  function describe() {
    const variant = variants.find((each) => each.name === choice.chosen());
    fill(choice.help, variant.summary);
    fill(source, `Source: ${variant.source}`);
    fill(shown, parameters.get(variant.name).node);
  }
  choice.control.addEventListener("input", describe);
  describe();

  return {
    node: h("div.stack", choice.node, folded("Parameters", shown, source)),
    read: () => ({ variant: choice.read(), parameters: parameters.get(choice.chosen()).read() }),
  };
}
