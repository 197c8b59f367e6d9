// For native tests, such as those of `node --test`, in which a plugin is ordinary JavaScript.
//
// Frames are computed by the `stepwell` program, and kernels run in the test's own process, where a debugger sees them.
// Files and `fetch` are Node's, and need no grant.

import { pipeline } from "./native/context.js";
import { findProgram } from "./native/engine.js";
import { settled } from "./native/frames.js";
import { encode } from "./values.js";

/** Whether `stepwell` is on the PATH, or named by STEPWELL_BIN. Only frames need it. */
export function hasEngine() {
  return findProgram() !== undefined;
}

/**
 * Sets what the plugin finds, until the next call.
 * @param {object} given
 * @param {Record<string, unknown>} [given.globals]
 * @param {Record<string, string | Record<string, string>>} [given.credentials]
 * @param {Record<string, string>} [given.settings]
 */
export function given({ globals = {}, credentials = {}, settings = {} }) {
  pipeline.globals = new Map(Object.entries(globals).map(([name, value]) => [name, encode(value)]));
  pipeline.credentials = new Map(
    Object.entries(credentials).map(([name, value]) => [
      name,
      encode(typeof value === "string" ? { name, value } : { name, ...value }),
    ]),
  );
  pipeline.settings = new Map(Object.entries(settings));
}

/**
 * Runs a step as an application does, with the defaults of its parameters.
 * @template {Record<string, import("./types.js").Parameter>} P
 * @param {import("./types.js").Step<P>} step
 * @param {Partial<Record<keyof P, unknown>>} parameters
 * @returns {Promise<any>}
 */
export async function runStep(step, parameters) {
  const defaults = Object.entries(step.parameters).map(([name, parameter]) => [name, parameter.default]);
  const result = await step.run({ ...Object.fromEntries(defaults), ...parameters });
  await settled();
  return result;
}
