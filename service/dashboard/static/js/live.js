// Keeps up with a job or an experiment. EventSource cannot send a key, so the event stream is read through fetch.

import { get, isOutage, pause } from "./api.js";

// The service sends a heartbeat every five seconds, so a stream that is silent for this long is dead.
const SILENCE_SECONDS = 20;

export const isFinal = (record) => !["queued", "running"].includes(record.status);

export async function untilVisible(signal) {
  while (document.hidden) await pause(0.5, signal);
}

/** Yields the data of the latest event in each piece of the stream: an event holds the whole state. */
async function* states(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  const hangUp = () => reader.cancel().catch(() => {});
  let rest = "";
  try {
    // A browser has six connections to a host for all its tabs, so a hidden tab gives its own back.
    while (!document.hidden) {
      const watchdog = setTimeout(hangUp, SILENCE_SECONDS * 1000);
      const { value, done } = await reader.read().finally(() => clearTimeout(watchdog));
      if (done) return;
      const lines = (rest + value).split("\n");
      rest = lines.pop();
      const data = lines.findLast((line) => line.startsWith("data:"));
      if (data) yield JSON.parse(data.slice("data:".length));
    }
  } catch (error) {
    if (!isOutage(error)) throw error;
  } finally {
    hangUp();
  }
}

/** Calls `show` with each new state, until the last. */
export async function follow(path, signal, show) {
  for (;;) {
    await untilVisible(signal);
    for await (const record of states(await get(`${path}/events`, signal, (response) => response))) {
      show(record);
      if (isFinal(record)) return;
    }
    await pause(1, signal);
  }
}

/**
 * Wraps `work` so that calls never overlap, and the last call is always followed by a run. Between runs it rests for
 * `seconds`, or for longer after a slow one, so that watching a large record does not keep the service busy.
 */
export function paced(seconds, signal, work) {
  let isWanted = false;
  let isRunning = false;
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted) {
        isWanted = false;
        const began = performance.now();
        await work();
        await pause(Math.max(seconds, Math.min((performance.now() - began) / 500, 3 * seconds)), signal);
      }
    } finally {
      isRunning = false;
    }
  };
}
