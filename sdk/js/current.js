// What `definePackage` was told, for code that is not handed it.

/** @import { Sink, Source } from "./formats.js" */
/** @import { Kernel } from "./types.js" */

export const current = {
  nativeTypes: false,
  /** @type {Map<string, Kernel<never>>} By the names that plans know them by. */
  kernels: new Map(),
  /** @type {Record<string, typeof Source>} */
  sources: {},
  /** @type {Record<string, typeof Sink>} */
  sinks: {},
};
