// A request's variables in one shape, whether it gave `bounds` or `variables`.

/** `{name, key, type, low, high, step, log, choices}` for each. `key` finds the variable in a point. */
export function variablesOf({ variables, bounds, dimension }) {
  const implied = ({ type }) => (type === "boolean" ? { choices: [false, true] } : {});
  if (variables) return variables.map((variable) => ({ ...variable, ...implied(variable), key: variable.name }));
  return Array.from({ length: dimension }, (_, key) => {
    const [low, high] = Array.isArray(bounds[0]) ? bounds[key] : bounds;
    return { name: `x[${key}]`, key, type: "real", low, high };
  });
}

/** A value as people read it. A point lacks the variables that are inactive. */
export const valueText = (value) =>
  value === undefined ? "inactive" : Array.isArray(value) ? JSON.stringify(value) : String(value);

/** A value as a number on the variable's axis: a choice is its index, and an inactive variable lies at the start. */
export function coordinate({ choices, low }, value) {
  if (!choices) return value ?? low;
  const wanted = JSON.stringify(value);
  return Math.max(
    0,
    Array.isArray(value) ? choices.findIndex((each) => JSON.stringify(each) === wanted) : choices.indexOf(value),
  );
}

/** The ends of the axis. A discrete value owns the half step on each side, and a fixed variable gets some room. */
export function extent({ type, low, high, step, log, choices }) {
  if (choices) return [-0.5, choices.length - 0.5];
  const margin = (step ?? (type === "integer" ? 1 : 0)) / 2;
  if (margin) return [low - (log ? Math.min(margin, low / 2) : margin), high + margin];
  if (low < high) return [low, high];
  const room = log ? low / 2 : Math.abs(low) / 2 || 0.5;
  return [low - room, high + room];
}

/** How far along the axis a value lies, from 0 to 1. */
export function share(variable, value) {
  const scale = variable.log ? Math.log : Number;
  const [start, end] = extent(variable).map(scale);
  return (scale(coordinate(variable, value)) - start) / (end - start);
}
