// Numbers, times and names as people read them.

export const NOTHING = "–";

export const count = (whole) => whole.toLocaleString("en-US");
export const counted = (whole, noun) => `${count(whole)} ${noun}${whole === 1 ? "" : "s"}`;
export const percent = (share) => `${Math.floor(share * 100)}%`;

/** Rounded to `digits` significant digits. */
export function number(value, digits = 6) {
  if (value === null || value === undefined) return NOTHING;
  if (Array.isArray(value)) return value.map((each) => number(each, digits)).join(", ");
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(digits));
  const isPlain = size === 0 || (size >= 1e-3 && size < 1e6);
  return (isPlain ? String(rounded) : value.toExponential(digits - 1).replace(/\.?0+e/, "e")).replaceAll("-", "−");
}

export function duration(seconds) {
  if (seconds < 1) return `${Math.max(0, Math.round(seconds * 1000))} ms`;
  if (seconds < 60) return `${seconds.toFixed(1)} s`;
  const minutes = Math.floor(seconds / 60);
  if (minutes < 60) return `${minutes} min ${Math.floor(seconds % 60)} s`;
  return `${count(Math.floor(minutes / 60))} h ${minutes % 60} min`;
}

export const moment = (time) => new Date(time).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

export function ago(time) {
  const minutes = Math.floor((Date.now() - new Date(time)) / 60_000);
  if (minutes < 1) return "just now";
  if (minutes < 60) return `${minutes} min ago`;
  if (minutes < 24 * 60) return `${Math.floor(minutes / 60)} h ago`;
  return new Date(time).toLocaleDateString(undefined, { dateStyle: "medium" });
}

/** `max_evaluations` as "Max evaluations". */
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");

export function shortened(text, most) {
  const characters = [...text];
  return characters.length > most ? `${characters.slice(0, most - 1).join("")}…` : text;
}

export const titleOf = (kind, record) => record.name?.trim() || `${words(kind)} ${record.id.slice(0, 8)}`;
