// The pieces that pages are made of.

import { fill, h, newId, prose } from "../dom.js";
import { percent, words } from "../format.js";

/** The service's messages are clauses. One that marks a place in a formula quotes it, and must stay as it is. */
export const sentence = (text) =>
  text.includes("▶") ? text : prose(text.replace(/^[a-z]{2,} /, words).replace(/[a-z]$/, "$&."));

export function heading({ title, badge, note, back, actions }) {
  return h(
    "header.heading",
    h(
      "div",
      back && h("a.back", { href: `#/${back}` }, words(back)),
      h("div.row.title", h("h1", title), badge),
      note && h("p.muted", note),
    ),
    actions && h("div.row", actions),
  );
}

/** `flush` lets a table run from edge to edge. */
export function card({ title, tools, flush, level = 2 }, ...content) {
  const id = newId();
  const header = h("header", h(`h${level}`, { id }, title), tools && h("div.row.wide", tools));
  return h(flush ? "section.card.flush" : "section.card", { "aria-labelledby": id }, header, content);
}

export const link = (label, href, kind = "") => h("a.button", { href, class: kind }, label);
export const status = (name) => h("span.status", { class: name }, words(name));
export const notice = (tone, title, text) => h("p.notice", { class: tone }, h("strong", title), " ", text);
export const folded = (summary, ...content) => h("details", h("summary", summary), h("div.stack", content));

/** A region that scrolls has to be within the keyboard's reach. */
export const scroller = (label, kind, content) =>
  h("div.scroller", { class: kind, role: "group", "aria-label": label, tabindex: 0 }, content);

export function progressBar({ status: name, progress }) {
  const share = name === "succeeded" ? 1 : progress;
  return h(
    "div.progress",
    { class: name, role: "progressbar", "aria-label": "Progress", "aria-valuenow": Math.floor(share * 100) },
    h("div", { style: { width: percent(share) } }),
  );
}

/** From `[name, value]` pairs. A pair that is false is left out. */
export const facts = (pairs) => pairs.filter(Boolean).map(([name, value]) => [h("dt", name), h("dd", value)]);

/** Runs `work` with the button out of use. It stays focusable, which a disabled one would not. */
export async function whileBusy(control, work) {
  if (control.ariaDisabled === "true") return;
  control.ariaDisabled = "true";
  try {
    await work();
  } finally {
    control.ariaDisabled = null;
  }
}

export const button = (label, onclick, kind = "") =>
  h("button.button", { type: "button", class: kind, onclick }, label);

/** A button for a request. What goes wrong is said in `alerts`. */
export function action(label, alerts, work, kind) {
  const report = (error) => fill(alerts, notice("failed", "That did not work.", sentence(error.message)));
  const control = button(label, () => fill(alerts) && whileBusy(control, work).catch(report), kind);
  return control;
}

export const alertArea = () => h("div.stack", { role: "alert" });

export function copyButton(label, text) {
  const control = button(label, copy, "small");
  control.ariaLive = "polite";
  async function copy() {
    const isCopied = await navigator.clipboard?.writeText(text()).then(
      () => true,
      () => false,
    );
    fill(control, isCopied || copyBySelection(text()) ? "Copied" : "Not allowed");
    control.focus();
    setTimeout(() => fill(control, label), 1500);
  }
  return control;
}

/** A page that is served over plain HTTP to another machine has no `navigator.clipboard`. */
function copyBySelection(text) {
  const area = document.body.appendChild(h("textarea.unseen", text));
  area.select();
  const isCopied = document.execCommand("copy");
  area.remove();
  return isCopied;
}
