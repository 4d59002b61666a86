// A Plotly chart that follows the theme and its own size. Plotly is fetched when the first one is drawn.

import { pause } from "../api.js";
import { fill, h } from "../dom.js";
import { shortened } from "../format.js";
import { colour } from "../theme.js";

const CONFIG = { displayModeBar: false, doubleClick: "reset" };
let library = null;

async function loadPlotly() {
  while (!window.Plotly) {
    const script = h("script", { src: "dashboard/plotly.min.js" });
    await new Promise((resolve) => {
      script.onload = script.onerror = resolve;
      document.head.append(script);
    });
    script.remove();
    if (!window.Plotly) await pause(2);
  }
  return window.Plotly;
}

/** Plotly reads tags, entities and `%{…}` in any text. Whatever a user wrote goes through here first. */
export const plain = (text, most = 60) =>
  shortened(String(text), most).replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`);

export function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 10, font: { size: 12 } },
    gridcolor: colour("line", 0.8),
    linecolor: colour("line"),
    zeroline: false,
    automargin: true,
    exponentformat: "e",
    ticklabelstandoff: 4,
    ...more,
  };
}

export const mapColours = () => [
  [0, colour("map-worst")],
  [0.45, colour("map-middle")],
  [1, colour("map-best")],
];

function baseLayout() {
  const font = { family: getComputedStyle(document.body).fontFamily, size: 11, color: colour("muted") };
  return {
    font,
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    margin: { l: 68, r: 16, t: 8, b: 24 },
    showlegend: false,
    // On a touch screen a drag has to scroll the page.
    dragmode: matchMedia("(pointer: fine)").matches ? "zoom" : false,
    hoverlabel: {
      bgcolor: colour("surface"),
      bordercolor: colour("outline"),
      font: { ...font, size: 12, color: colour("text") },
    },
  };
}

/** `draw(figure)` takes a function that gives `{data, layout}`, or a text to show instead. It is called again as needed. */
export function chart({ signal }, label, kind = "", onclick = null) {
  const canvas = h("div.canvas", { role: "img", "aria-label": label });
  const message = h("p.hint", "Loading…");
  const node = h("div.chart", { class: kind }, canvas, message);
  let figure = null;

  async function render() {
    let made = figure?.();
    if (made?.data) {
      await (library ??= loadPlotly());
      made = figure();
    }
    if (signal.aborted || !made) return;
    if (made.data && node.clientWidth) {
      const size = { width: node.clientWidth, height: node.clientHeight };
      await window.Plotly.react(canvas, made.data, { ...baseLayout(), ...size, ...made.layout }, CONFIG);
      canvas.removeAllListeners("plotly_click");
      if (onclick) canvas.on("plotly_click", ({ points }) => onclick(points[0]));
    }
    say(made.data ? null : made);
  }

  function say(text) {
    fill(message, text).hidden = !text;
    canvas.style.visibility = text ? "hidden" : "";
  }

  /** A chart that fails must not take the page, and its Cancel button, with it. */
  function giveUp(error) {
    say("These values cannot be drawn.");
    reportError(error);
  }

  const redraw = () => render().catch(giveUp);
  const sizes = new ResizeObserver(() => requestAnimationFrame(redraw));
  sizes.observe(node);
  document.addEventListener("themechange", redraw, { signal });
  signal.addEventListener("abort", () => {
    sizes.disconnect();
    window.Plotly?.purge(canvas);
  });

  function draw(next) {
    figure = next;
    return redraw();
  }
  return { node, draw };
}

export const markKey = (label, mark, name) =>
  h("span", h("span", { "aria-hidden": "true", style: { color: `var(--${name})` } }, mark), label);

export const legendKey = (label, kind, name) =>
  h("span", h("span.key", { class: kind, style: name ? { "--key": `var(--${name})` } : {} }), label);
