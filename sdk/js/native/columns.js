// The layout in which batches are asked for.

export let layout = "by-row";

/** @param {string} wanted */
export function setLayout(wanted) {
  layout = wanted;
}
