// Light or dark: the system's choice, until the button says otherwise.

import { h } from "./dom.js";
import { remembered } from "./storage.js";

const system = matchMedia("(prefers-color-scheme: dark)");
const chosen = remembered("localStorage", "bfo-theme");
const isDark = () => (chosen.get() ? chosen.get() === "dark" : system.matches);
const colours = new Map();

export function installTheme(button) {
  function apply() {
    document.documentElement.dataset.theme = isDark() ? "dark" : "light";
    button.setAttribute("aria-pressed", isDark());
    colours.clear();
    document.dispatchEvent(new Event("themechange"));
  }
  button.addEventListener("click", () => {
    const backToSystem = isDark() !== system.matches;
    chosen.set(backToSystem ? null : isDark() ? "light" : "dark");
    apply();
  });
  system.addEventListener("change", apply);
  apply();
}

/** A colour of theme.css as it is now, for a plot or a canvas. */
export function colour(name, opacity = 1) {
  if (!colours.has(name)) {
    const probe = document.body.appendChild(h("span", { style: { color: `var(--${name})` } }));
    colours.set(
      name,
      getComputedStyle(probe)
        .color.match(/[\d.]+/g)
        .slice(0, 3)
        .join(","),
    );
    probe.remove();
  }
  return `rgba(${colours.get(name)},${opacity})`;
}
