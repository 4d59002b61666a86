// The colony of a job with two variables, moving over its map.

import { get } from "../api.js";
import { h } from "../dom.js";
import { card } from "../parts/blocks.js";
import { toggle } from "../parts/choices.js";
import { chart, legendKey } from "../plots/chart.js";
import { groundFigure, MARGIN, surfaceOf } from "./ground.js";
import { framesOf, infeasibleRuns, painter, placeOf } from "./painter.js";
import { player } from "./player.js";
import { variablesOf } from "./variables.js";

function overlay() {
  const { l: left, r: right, t: top, b: bottom } = MARGIN;
  const size = { width: `calc(100% - ${left + right}px)`, height: `calc(100% - ${top + bottom}px)` };
  return h("canvas", { "aria-hidden": "true", style: { left: `${left}px`, top: `${top}px`, ...size } });
}

export function colonyCard(page, path, request) {
  const { signal } = page;
  const variables = variablesOf(request);
  const hasMap = ["benchmark", "expression"].includes(request.objective.type);
  const scene = { frames: [], best: null, infeasible: [], isWhole: true };
  const ground = chart(page, `The paths of the bacteria${hasMap ? " over a contour map of the objective" : ""}`, "map");
  const canvas = ground.node.appendChild(overlay());
  const playback = player(signal, painter(canvas, scene));
  let groundDrawn = null;

  const sizes = new ResizeObserver(playback.repaint);
  sizes.observe(canvas);
  signal.addEventListener("abort", () => sizes.disconnect());
  document.addEventListener("themechange", playback.repaint, { signal });

  function goWithoutMap(error) {
    legend.append(h("span.fault", `No map: ${error.message}`));
  }

  async function drawGround() {
    const landscape = hasMap && (await get(`${path}/landscape`, signal).catch(goWithoutMap));
    const surface = landscape && surfaceOf(landscape, variables, request.direction);
    await ground.draw(() => groundFigure(variables, surface));
    if (landscape) scene.infeasible = infeasibleRuns(landscape, variables);
  }

  async function load({ best }) {
    const [{ snapshots }] = await Promise.all([get(`${path}/colony`, signal), (groundDrawn ??= drawGround())]);
    scene.frames = framesOf(snapshots, variables);
    scene.best = best && placeOf(best.x, variables);
    playback.load(scene.frames);
  }

  const tools = toggle("Whole paths", scene.isWhole, (checked) => {
    scene.isWhole = checked;
    playback.repaint();
  });
  const legend = h(
    "div.legend",
    legendKey("Bacterium", "bacterium"),
    legendKey("Dispersal", "dashed", "jump"),
    legendKey("Best point", "found"),
    hasMap ? legendKey("Worse to better", "ground") : h("span", "No map: your objective is never called just to draw."),
    hasMap && request.constraints.length > 0 && legendKey("Infeasible", "infeasible"),
  );
  return { node: card({ title: "The colony", tools }, ground.node, playback.node, legend), load };
}
