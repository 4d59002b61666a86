/** A value in the browser's `localStorage` or `sessionStorage`. Where those are blocked, it lasts until a reload. */
export function remembered(storage, name) {
  function attempt(use) {
    try {
      return use(window[storage]);
    } catch {
      return null;
    }
  }
  let value = attempt((store) => store.getItem(name));
  return {
    get: () => value,
    set(next) {
      value = next;
      attempt((store) => (next === null ? store.removeItem(name) : store.setItem(name, next)));
    },
  };
}
