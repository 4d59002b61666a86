// Play, pause and a slider, over the colony's snapshots.

import { fill, h } from "../dom.js";
import { counted } from "../format.js";
import { button } from "../parts/blocks.js";

const FRAMES_A_SECOND = 9;

/** Calls `show(time)` whenever there is something new to paint. */
export function player(signal, show) {
  let frames = [];
  let time = 0;
  let request = null;
  let isHeld = matchMedia("(prefers-reduced-motion: reduce)").matches;
  const last = () => Math.max(0, frames.length - 1);

  const control = button("Play", playOrPause, "small");
  const slider = h("input", {
    type: "range",
    min: 0,
    max: 0,
    value: 0,
    "aria-label": "Moment in the run",
    oninput: scrub,
  });
  const caption = h("span.hint");

  function moveTo(moment) {
    time = Math.min(moment, last());
    slider.value = Math.round(time);
    slider.ariaValueText = counted(frames[Math.round(time)]?.evaluations ?? 0, "evaluation");
    fill(caption, slider.ariaValueText);
    show(time);
  }

  function stop() {
    cancelAnimationFrame(request);
    request = null;
    fill(control, "Play");
  }

  function play() {
    let before = null;
    function step(now) {
      moveTo(time + (Math.min(now - (before ?? now), 250) / 1000) * FRAMES_A_SECOND);
      before = now;
      if (time < last()) request = requestAnimationFrame(step);
      else stop();
    }
    fill(control, "Pause");
    request = requestAnimationFrame(step);
  }

  function playOrPause() {
    isHeld = request !== null;
    if (isHeld) return stop();
    if (time >= last()) time = 0;
    play();
  }

  function scrub() {
    isHeld = true;
    stop();
    moveTo(slider.valueAsNumber);
  }

  /** New snapshots play on by themselves. Once the user holds the player, it only keeps up if it is at the end. */
  function load(next) {
    const wasAtEnd = time >= last();
    frames = next;
    slider.max = last();
    moveTo(isHeld && wasAtEnd ? last() : time);
    if (!isHeld && request === null && time < last()) play();
  }

  signal.addEventListener("abort", stop);
  return { node: h("div.player", control, slider, caption), load, repaint: () => show(time) };
}
