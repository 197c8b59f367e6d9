// A plugin's contents, as the component's `steps` export.

import { withItsRequests } from "./background.js";
import { current } from "./current.js";
import { explained, reporting } from "./failures.js";
import { openFunction, openKernel, registerKernels } from "./kernel.js";
import { Pause, Skip, runStep } from "./step.js";
import { decode, encode } from "./values.js";

/** @import { Column } from "stepwell:plugin/frames@1.1.0" */
/** @import { Value } from "stepwell:plugin/context@1.1.0" */
/** @import { Opened } from "./kernel.js" */
/** @import { Package } from "./types.js" */

/** The contract's `kernel` resource. */
class Kernel {
  /** @param {Opened} opened */
  constructor(opened) {
    this.opened = opened;
  }

  /** @param {Uint8Array} batch */
  process(batch) {
    return reporting(() => this.opened.process(batch));
  }

  finish() {
    return reporting(() => this.opened.finish());
  }
}

/**
 * Gives what plugin.js must export as `steps`.
 * @param {Package} contents
 */
export function definePackage({
  name,
  namespace,
  version = "0.1.0",
  steps = {},
  kernels = [],
  functions = {},
  sources = {},
  sinks = {},
  wants = [],
  nativeTypes = false,
}) {
  Object.assign(current, { nativeTypes, sources, sinks });
  registerKernels(kernels);

  const describe = () => ({
    name,
    version,
    wants,
    steps: Object.entries(steps).map(([name, { doc = "", parameters, returns = "Any", branch = false }]) => ({
      name,
      namespace,
      doc,
      returns,
      isBranch: branch,
      parameters: Object.entries(parameters).map(([name, parameter]) => ({
        name,
        typeName: parameter.type,
        required: !parameter.optional && parameter.default === undefined,
        defaultJson: parameter.default === undefined ? undefined : encode(parameter.default).json,
        doc: parameter.doc ?? "",
      })),
    })),
    functions: Object.entries(functions).map(([name, { doc = "", parameters, returns }]) => ({
      name,
      doc,
      function: { kernel: { name, config: new Uint8Array(), encoding: "json-rows" }, parameters, returns },
    })),
  });

  /**
   * @param {string} name
   * @param {Value} given
   */
  async function run(name, given) {
    try {
      return await withItsRequests(() => runStep(steps[name], /** @type {never} */ (decode(given))));
    } catch (error) {
      if (error instanceof Pause) throw { tag: "pause", val: error.message };
      if (error instanceof Skip) throw { tag: "skip", val: error.message };
      throw { tag: "error", val: explained(error) };
    }
  }

  /**
   * @param {string} name
   * @param {Uint8Array} config
   * @param {Column[]} input
   * @param {Column[]} output
   */
  function open(name, config, input, output) {
    // Only a SQL function has no configuration.
    const isFunction = config.length === 0;
    return new Kernel(isFunction ? openFunction(functions[name], input) : openKernel(name, config, input, output));
  }

  return {
    Kernel,
    check: () => [],
    describe,
    openKernel: (/** @type {Parameters<typeof open>} */ ...given) => reporting(() => open(...given)),
    run,
  };
}
