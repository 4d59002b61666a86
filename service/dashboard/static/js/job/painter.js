// Paints the bacteria and their paths on a canvas, which is quick enough for every frame where a Plotly redraw is not.
// A scene is `{frames, best, infeasible, isWhole}`. All places in it are shares of the two axes.

import { colour } from "../theme.js";
import { share } from "./variables.js";

const TAIL_FRAMES = 16;

export function framesOf(snapshots, variables) {
  return snapshots.map(({ evaluations, positions, dispersed, born }) => ({
    evaluations,
    places: positions.map((point) => placeOf(point, variables)),
    dispersed: new Set(dispersed),
    born: new Set(born),
  }));
}

export const placeOf = (point, variables) => variables.map((variable) => share(variable, point[variable.key]));

/** The infeasible cells of a landscape, as `[left, right, bottom, top]` for each run of them in a row. */
export function infeasibleRuns({ x, y, feasible }, variables) {
  const [columns, rows] = [x, y].map((ticks, index) => {
    const centres = ticks.map((value) => share(variables[index], value));
    return [0, ...centres.slice(1).map((centre, before) => (centre + centres[before]) / 2), 1];
  });
  return (feasible ?? []).flatMap((row, j) => {
    const starts = [...row.keys()].filter((i) => !row[i] && row[i - 1] !== false);
    return starts.map((i) => [columns[i], columns.at(row.indexOf(true, i)), rows[j], rows[j + 1]]);
  });
}

function stroke(context, path, style, width, dashes = []) {
  Object.assign(context, { strokeStyle: style, lineWidth: width, lineCap: "round" });
  context.setLineDash(dashes);
  context.stroke(path);
}

function circle(path, [x, y], radius) {
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

function paintInfeasible(context, runs, pixel) {
  const area = new Path2D();
  for (const [left, right, bottom, top] of runs) {
    const [[x, y], [farX, farY]] = [pixel([left, top]), pixel([right, bottom])];
    area.rect(x, y, farX - x, farY - y);
  }
  const [width, height] = pixel([1, 0]);
  const hatching = new Path2D();
  for (let x = 0; x < width + height; x += 7) {
    hatching.moveTo(x, 0);
    hatching.lineTo(x - height, height);
  }
  context.save();
  context.clip(area);
  context.fillStyle = colour("surface", 0.6);
  context.fillRect(0, 0, width, height);
  stroke(context, hatching, colour("muted", 0.45), 1);
  context.restore();
}

/** Where a bacterium is, `part` of the way from the frame before `index`. Offspring do not travel: they appear. */
function between(frames, index, bacterium, part) {
  const [from, to] = [frames[index - 1]?.places[bacterium], frames[index].places[bacterium]];
  if (!from || frames[index].born.has(bacterium)) return part < 1 && from ? from : to;
  return from.map((start, side) => start + (to[side] - start) * part);
}

function paintMoves(context, frames, index, part, strength, pixel) {
  const [swims, jumps, landings] = [new Path2D(), new Path2D(), new Path2D()];
  const { places, dispersed, born } = frames[index];
  frames[index - 1].places.slice(0, places.length).forEach((from, bacterium) => {
    if (born.has(bacterium)) return;
    const path = dispersed.has(bacterium) ? jumps : swims;
    path.moveTo(...pixel(from));
    path.lineTo(...pixel(between(frames, index, bacterium, part)));
    if (path === jumps && part === 1) circle(landings, pixel(places[bacterium]), 3);
  });
  stroke(context, swims, colour("text", 0.55 * strength), 1.1);
  stroke(context, jumps, colour("jump", Math.min(1, 1.3 * strength)), 1.2, [4, 4]);
  stroke(context, landings, colour("jump", Math.min(1, 1.6 * strength)), 1.2);
}

/** `time` counts frames, and need not be whole. */
export function paint(canvas, { frames, best, infeasible, isWhole }, time) {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  const pixel = ([across, up]) => [across * width, (1 - up) * height];
  if (infeasible.length) paintInfeasible(context, infeasible, pixel);
  if (!frames.length) return;

  const now = Math.ceil(time);
  const part = 1 - (now - time);
  for (let index = isWhole ? 1 : Math.max(1, now - TAIL_FRAMES); index <= now; index++) {
    const strength = Math.max(isWhole ? 0.3 : 0, Math.min(1, 1 - (time - index) / TAIL_FRAMES));
    paintMoves(context, frames, index, index === now ? part : 1, strength, pixel);
  }

  const bacteria = new Path2D();
  frames[now].places.forEach((_, bacterium) => circle(bacteria, pixel(between(frames, now, bacterium, part)), 3.2));
  stroke(context, bacteria, colour("surface"), 2);
  context.fillStyle = colour("text");
  context.fill(bacteria);

  if (best) {
    const ring = circle(new Path2D(), pixel(best), 9);
    stroke(context, ring, colour("surface", 0.8), 4.5);
    stroke(context, ring, colour("found"), 2.2);
  }
}
