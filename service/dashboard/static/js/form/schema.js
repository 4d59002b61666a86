// Fields from a JSON schema, so that a new variant or parameter needs no change to the dashboard.

import { h } from "../dom.js";
import { words } from "../format.js";
import { asJson, checkField, group, numberField, selectField, textField } from "./fields.js";

/** The forms that a property may take, apart from null. */
function formsOf(property, definitions) {
  const forms = property.anyOf ?? property.oneOf ?? [property];
  const resolved = forms.map((form) => (form.$ref ? definitions[form.$ref.split("/").at(-1)] : form));
  return resolved.filter((form) => form.type !== "null");
}

/** A switch that has settings of its own when it is on, as `swarming` has. */
function switchWithSettings(shared, standard, settings) {
  const box = checkField({ ...shared, standard });
  const reveal = () => (settings.node.hidden = !box.control.checked);
  box.control.addEventListener("input", reveal);
  reveal();
  const read = () => (box.control.checked ? settings.read() : undefined) ?? box.read();
  return { node: h("div.stack.whole", box.node, settings.node), read };
}

function schemaField(name, property, pointer, definitions, value) {
  const shared = { label: words(name), hint: property.description, pointer };
  const standard = property.default ?? property["x-default"];
  const forms = formsOf(property, definitions);
  const allAre = (...types) => forms.every((form) => types.includes(form.type));
  const model = forms.find((form) => form.properties);

  if (model && typeof standard === "boolean") {
    return switchWithSettings(shared, standard, group(schemaFields(model, pointer, { definitions }), "nested"));
  }
  if (allAre("boolean") && standard !== undefined) return checkField({ ...shared, standard });
  if (forms.every((form) => form.enum || form.type === "boolean")) {
    const options = forms.flatMap((form) => form.enum ?? [true, false]).map((each) => ({ value: each }));
    if (standard === undefined) options.unshift({ value: undefined, text: "default" });
    return selectField({ ...shared, options, standard });
  }
  if (allAre("number", "integer")) return numberField({ ...shared, value, placeholder: standard });
  if (allAre("string")) return textField({ ...shared, value, placeholder: standard ?? property.examples?.[0] });
  return textField({
    ...shared,
    hint: `${shared.hint ?? ""} As JSON.`,
    placeholder: JSON.stringify(standard),
    parse: asJson,
  });
}

/** A field for each property of `schema`, by name. */
export function schemaFields(schema, pointer, { definitions = schema.$defs, values = {} } = {}) {
  const properties = Object.entries(schema.properties ?? {}).filter(([, property]) => !("const" in property));
  return Object.fromEntries(
    properties.map(([name, property]) => [
      name,
      schemaField(name, property, `${pointer}/${name}`, definitions, values[name]),
    ]),
  );
}
