// Paints the bacteria and their paths on a canvas, which is quick enough for every frame where a Plotly redraw is not.
// A scene is `{frames, best, infeasible, isWhole}`. All places in it are shares of the two axes.

import { colour } from "../theme.js";
import { share } from "./variables.js";

const TAIL_FRAMES = 16;
const FADED = 0.3;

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
  stroke(context, jumps, colour("jump", Math.min(1, 1.8 * strength)), 1.2, [4, 4]);
  stroke(context, landings, colour("jump", Math.min(1, 2.4 * strength)), 1.2);
}

function paintBacteria(context, { frames, best }, now, part, pixel) {
  const bacteria = new Path2D();
  frames[now].places.forEach((_, bacterium) => circle(bacteria, pixel(between(frames, now, bacterium, part)), 3.2));
  stroke(context, bacteria, colour("surface"), 2);
  context.fillStyle = colour("text");
  context.fill(bacteria);
  if (!best) return;
  const ring = circle(new Path2D(), pixel(best), 9);
  stroke(context, ring, colour("surface", 0.8), 4.5);
  stroke(context, ring, colour("found"), 2.2);
}

function blank(canvas, width, height) {
  const [across, down] = [width, height].map((length) => Math.max(1, Math.round(length * devicePixelRatio)));
  if (canvas.width !== across || canvas.height !== down) Object.assign(canvas, { width: across, height: down });
  const context = canvas.getContext("2d");
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

/** Gives `paint(time)`. The time counts frames, and need not be whole. */
export function painter(canvas, scene) {
  // The hatching and the moves that have faded are painted once, onto a backdrop that lasts while its inputs do.
  const backdrop = { canvas: new OffscreenCanvas(1, 1), inputs: [], next: 1 };

  return function paint(time) {
    const { frames, infeasible, isWhole } = scene;
    const { clientWidth: width, clientHeight: height } = canvas;
    const pixel = ([x, y]) => [x * width, (1 - y) * height];
    const now = Math.ceil(time);
    const part = 1 - (now - time);
    const tail = Math.max(1, now - TAIL_FRAMES);

    const inputs = [frames, infeasible, isWhole, width, height, colour("text")];
    if (backdrop.next > tail || inputs.some((input, index) => input !== backdrop.inputs[index])) {
      Object.assign(backdrop, { inputs, next: 1, context: blank(backdrop.canvas, width, height) });
      if (infeasible.length) paintInfeasible(backdrop.context, infeasible, pixel);
    }
    while (isWhole && backdrop.next < tail) paintMoves(backdrop.context, frames, backdrop.next++, 1, FADED, pixel);

    const context = blank(canvas, width, height);
    context.drawImage(backdrop.canvas, 0, 0, width, height);
    if (!frames.length) return;
    for (let index = tail; index <= now; index++) {
      const strength = Math.max(isWhole ? FADED : 0, Math.min(1, 1 - (time - index) / TAIL_FRAMES));
      paintMoves(context, frames, index, index === now ? part : 1, strength, pixel);
    }
    paintBacteria(context, scene, now, part, pixel);
  };
}
