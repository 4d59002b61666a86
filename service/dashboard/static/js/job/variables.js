// A request's variables in one shape, whether it gave `bounds` or `variables`.

/** `{name, key, type, low, high, log, choices}` for each. `key` finds the variable in a point. */
export function variablesOf({ variables, bounds, dimension }) {
  if (variables) return variables.map((variable) => ({ ...variable, key: variable.name }));
  return Array.from({ length: dimension }, (_, key) => {
    const [low, high] = Array.isArray(bounds[0]) ? bounds[key] : bounds;
    return { name: `x[${key}]`, key, type: "real", low, high };
  });
}

/** A value as a number on the variable's axis: a category is the index of its choice. */
export const coordinate = (variable, value) => (variable.choices ? variable.choices.indexOf(value) : value);

/** The ends of the axis. A whole number owns the half unit on each side, and a fixed variable gets some room. */
export function extent({ type, low, high, log, choices }) {
  if (choices) return [-0.5, choices.length - 0.5];
  if (type === "integer") return [low - 0.5, high + 0.5];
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
