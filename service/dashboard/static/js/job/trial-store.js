// All of a job's trials, kept up to date, and the filter that the table and the parallel coordinates share.

import { get } from "../api.js";

const PAGE_SIZE = 1000;
const TELL_EVERY_MS = 1500;

export const isOpen = ({ status }) => status === "waiting" || status === "running";

/** A trial's value for one goal; null unless it has one. */
export const goalValue = ({ value }, goal = 0) => (Array.isArray(value) ? value[goal] : value);

/** `{name, sign}` for each goal. A job with one calls it "Value". */
export const goalsOf = ({ goals, direction }) =>
  (goals ?? [{ name: "Value", direction }]).map((goal) => ({ ...goal, sign: goal.direction === "maximize" ? -1 : 1 }));

/** At most `most`, evenly. */
export function sampled(items, most) {
  if (items.length <= most) return items;
  return Array.from({ length: most }, (_, place) => items[Math.round((place * (items.length - 1)) / (most - 1))]);
}

export function trialStore(path, signal) {
  const listeners = [];
  const store = { trials: [], brushes: new Map(), isWhole: false };
  // Loading goes on from the first page that had an open trial, or else from the last.
  let resume = { token: "", count: 0 };

  let brushed = [];

  function tell(cause) {
    const tests = [...store.brushes.values()];
    brushed = tests.length ? store.trials.filter((trial) => tests.every((passes) => passes(trial))) : store.trials;
    return Promise.all(listeners.map((listener) => listener(cause)));
  }

  async function load() {
    const trials = store.trials.slice(0, resume.count);
    let [token, isSettled, toldAt] = [resume.token, true, -Infinity];
    while (token !== null) {
      const page = await get(`${path}/trials?page_size=${PAGE_SIZE}&page_token=${token}`, signal);
      if (isSettled) resume = { token, count: trials.length };
      isSettled &&= !page.trials.some(isOpen);
      trials.push(...page.trials);
      token = page.next_page_token;
      if (token === null || (trials.length > store.trials.length && performance.now() > toldAt + TELL_EVERY_MS)) {
        Object.assign(store, { trials: [...trials], isWhole: token === null });
        await tell("trials");
        toldAt = performance.now();
      }
    }
  }

  /** `passes` takes a trial. Without one, the brush of that name is lifted. */
  function brush(name, passes) {
    if (passes) store.brushes.set(name, passes);
    else store.brushes.delete(name);
    return tell("brush");
  }

  return Object.assign(store, { load, brush, brushed: () => brushed, listen: (listener) => listeners.push(listener) });
}
