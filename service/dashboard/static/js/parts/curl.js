// The command that sends the same request from a POSIX shell.

import { currentKey } from "../access.js";

// JSON leaves these as they are, but a terminal would act on them or hide them.
const UNSEEN = /[\u007f-\u009f\u200b-\u200f\u2028-\u202e\u2066-\u2069]/g;
const LINE_WIDTH = 40;
// Linux refuses an argument past 128 kB, and a character takes up to three bytes. The shell's own printf has no limit.
const LONGEST_ARGUMENT = 40_000;

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/** JSON in which whatever is short stays on one line. */
function laidOut(value, indent = "") {
  const flat = JSON.stringify(value);
  if (typeof value !== "object" || value === null || flat.length + indent.length <= LINE_WIDTH) return flat;
  const inner = `${indent}  `;
  const [open, close] = Array.isArray(value) ? "[]" : "{}";
  const members = Object.entries(value).map(
    ([name, member]) => inner + (open === "{" ? `${JSON.stringify(name)}: ` : "") + laidOut(member, inner),
  );
  return `${open}\n${members.join(",\n")}\n${indent}${close}`;
}

export function curlLine(path, body) {
  const json = laidOut(JSON.parse(JSON.stringify(body))).replace(UNSEEN, escaped);
  const isPiped = json.length > LONGEST_ARGUMENT;
  const parts = [
    isPiped && `printf %s ${quoted(json)} |`,
    `curl ${quoted(new URL(path, location.href).href)}`,
    currentKey() && '-H "Authorization: Bearer $BFO_API_KEY"',
    "-H 'Content-Type: application/json'",
    `-d ${isPiped ? "@-" : quoted(json)}`,
  ];
  return parts.filter(Boolean).join(" \\\n  ");
}
