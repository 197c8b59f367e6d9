// The package's own code inside a plan.

import { askForColumns, columnDecoder, encodeColumns } from "./columns.js";
import { current } from "./current.js";
import { parse } from "./json.js";
import { BATCH_ROWS, RowEncoder, batchesOf, loopOverColumns, rowDecoder, whenReady } from "./rows.js";

/** @import { Column } from "stepwell:plugin/frames@1.1.0" */
/** @import { Kernel, KernelState, SqlFunction } from "./types.js" */
/** @typedef {Uint8Array | undefined | Promise<Uint8Array | undefined>} Output */
/** @typedef {{ process(batch: Uint8Array): Output, finish(): Output }} Opened */

/**
 * Gives each kernel a name of its own, which two functions from one factory do not have.
 * @param {Kernel<never>[]} kernels
 */
export function registerKernels(kernels) {
  for (const kernel of kernels) {
    const isTaken = current.kernels.has(kernel.name);
    current.kernels.set(isTaken ? `${kernel.name}-${current.kernels.size}` : kernel.name, kernel);
  }
}

/** @param {Kernel<never>} kernel */
export function kernelName(kernel) {
  const registered = [...current.kernels].find(([, other]) => other === kernel);
  return registered ? registered[0] : kernel.name;
}

/**
 * @param {string} name
 * @param {Uint8Array} config
 * @param {Column[]} input
 * @param {Column[]} output
 * @returns {Opened}
 */
export function openKernel(name, config, input, output) {
  /** @type {any} */
  const kernel = current.kernels.get(name);
  if (!kernel) throw new TypeError(`\`${name}\` is not among the package's \`kernels\``);
  askForColumns();
  const settings = parse(new TextDecoder().decode(config));
  const hasState = /^class\b/.test(Function.prototype.toString.call(kernel)) || kernel.prototype?.process;
  /** @type {KernelState} */
  const state = hasState ? new kernel(settings) : { process: (rows) => kernel(rows, settings) };
  const decode = rowDecoder(input);
  const encoder = new RowEncoder(output);

  /** @param {ReturnType<KernelState["process"]>} given */
  const batches = (given) =>
    whenReady(whenReady(given, awaitEachRow), (rows) => batchesOf(hasState ? (rows ?? []) : rows, encoder));
  /** @type {ReturnType<typeof batches> | undefined} */
  let lastRows;
  return {
    process: (batch) => whenReady(batches(state.process(decode(batch))), (next) => next(Infinity)),
    // A batch at a time, so that a large result streams.
    finish: () => whenReady((lastRows ??= batches(state.finish ? state.finish() : [])), (next) => next(BATCH_ROWS)),
  };
}

/**
 * Waits for what `rows.map(async (row) => ...)` gives.
 * @param {any} rows
 */
function awaitEachRow(rows) {
  return Array.isArray(rows) && rows[0] instanceof Promise ? Promise.all(rows) : rows;
}

/**
 * A SQL function gets its arguments straight from the columns, so no row is ever made.
 * @param {SqlFunction} definition
 * @param {Column[]} input
 * @returns {Opened}
 */
export function openFunction({ run }, input) {
  askForColumns();
  const decode = columnDecoder(input);
  const callForEachRow = loopOverColumns(input.length, (values) => `argument(${values})`);
  return {
    process(batch) {
      const results = callForEachRow(decode(batch), run);
      return whenReady(hasPromise(results) ? Promise.all(results) : results, (all) => encodeColumns(all.length, [all]));
    },
    finish: () => undefined,
  };
}

/** @param {unknown[]} values */
function hasPromise(values) {
  for (let at = 0; at < values.length; at++) {
    if (typeof values[at] === "object" && values[at] instanceof Promise) return true;
  }
  return false;
}
