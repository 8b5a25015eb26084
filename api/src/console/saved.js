// What the browser keeps between visits. Where it refuses to keep anything, a value lasts as long
// as the page.

/**
 * @template T
 * @param {"localStorage" | "sessionStorage"} where
 * @param {string} name
 * @param {T} initial
 */
export function saved(where, name, initial) {
  const key = `hopgrid.${name}`;
  let unsaved = initial;
  return {
    /** @returns {T} */
    get() {
      try {
        return JSON.parse(window[where].getItem(key) ?? "null") ?? unsaved;
      } catch {
        return unsaved;
      }
    },
    /** @param {T} value */
    set(value) {
      try {
        window[where].setItem(key, JSON.stringify(value));
      } catch {
        unsaved = value;
      }
    },
  };
}
