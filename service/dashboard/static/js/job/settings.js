// What a job was asked to do.

import { h } from "../dom.js";
import { count, counted, moment, words } from "../format.js";
import { card, copyButton, facts, folded } from "../parts/blocks.js";

const given = (object) => Object.entries(object).filter(([, value]) => value !== null);
const shown = (value) => (typeof value === "string" ? value : JSON.stringify(value));

export function summaryOf({ objective, direction, goals, dimension, variant }) {
  const subject = { expression: "a formula", callback: "a callback", external: "your own objective" }[objective.type];
  return `${goals ? `Trade off ${goals.length} goals of` : words(direction)} ${subject ?? objective.name} over ${counted(dimension, "variable")} with ${variant}`;
}

const goalText = ({ name, direction, threshold }) =>
  `${direction} ${name}${threshold === null ? "" : `, at worst ${threshold}`}`;

function objectiveFact({ type, name, shift, instance, formula, url }) {
  if (type === "expression") return ["Formula", h("code", [formula].flat().join("\n"))];
  if (type === "callback") return ["Callback", h("code", url)];
  if (type === "external") return ["Objective", "ask and tell"];
  return ["Benchmark", [name, ...given({ shift, instance }).map((pair) => pair.join(" "))].join(", ")];
}

export function settingsCard({ id, request, seed, resumed_from: source, expires_at: expiry }) {
  const rules = given(request.stop).map(
    ([name, value]) => `${name.replaceAll("_", " ")} ${name.endsWith("evaluations") ? count(value) : value}`,
  );
  const main = facts([
    objectiveFact(request.objective),
    request.goals && ["Goals", request.goals.map(goalText).join("; ")],
    request.pace === "eager" && ["Pace", "eager"],
    request.constraints.length > 0 && ["Constraints", h("code", request.constraints.join("\n"))],
    rules.length > 0 && ["Stops at", rules.join(", or ")],
    ["Seed", String(seed)],
    ["Id", h("code", id)],
    source && ["Resumed from", h("a", { href: `#/jobs/${source}` }, h("code", source))],
    expiry && ["Kept until", moment(expiry)],
  ]);
  const parameters = facts(given(request.parameters).map(([name, value]) => [words(name), shown(value)]));
  return card(
    { title: "Settings", tools: copyButton("Copy the request", () => JSON.stringify(request)) },
    h("dl.facts", main),
    folded(`Parameters of ${request.variant}`, h("dl.facts", parameters)),
  );
}
