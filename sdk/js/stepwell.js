// Write Stepwell steps, kernels and SQL functions in JavaScript.
//
// A step describes work on lazy frames, which the host runs. A kernel is the step's own code, through
// which the host streams rows. The `stepwell:plugin/*` modules are the raw contract.

import * as context from "stepwell:plugin/context@1.1.0";

import { Frame, host } from "./frame.js";
import { decodeLists, decodeRows, encodeLists, encodeRows, parse } from "./rows.js";
import { decode, encode } from "./values.js";

export { Frame, fromRows, identifier, read, sql, string, view } from "./frame.js";
export { ClassObject, Schema } from "./values.js";

/** @import { Column } from "stepwell:plugin/frames@1.1.0" */
/** @import { Value } from "stepwell:plugin/context@1.1.0" */
/** @import { Kernel, Package, Parameter, Step } from "./types.js" */
/** @typedef {import("./types.js").Row} Row */

/** Thrown to end the execution without failing it. */
export class Pause extends Error {}

/** Thrown to skip the execution, from an evaluation pipeline. */
export class Skip extends Error {}

/** What a step returns when it has more to say than one value. */
export class Response {
  /**
   * @param {unknown} primary
   * @param {Record<string, unknown>} [named]
   */
  constructor(primary, named) {
    this.primary = primary;
    this.named = named;
  }
}

/**
 * @param {string} message
 * @param {context.Level} level
 */
export function log(message, level = "info") {
  context.log(level, message);
}

/**
 * The global, or undefined if there is none. It takes a grant.
 * @param {string} name
 */
export function getGlobal(name) {
  const value = host(() => context.global(name));
  return value && decode(value);
}

/**
 * Lets the type checker give `run` the types of the parameters.
 * @template {Record<string, Parameter>} const P
 * @param {Step<P>} definition
 */
export function step(definition) {
  return definition;
}

/** @type {Record<string, (value: unknown) => boolean>} */
const TYPE_TESTS = {
  Boolean: (value) => typeof value === "boolean",
  DataFrame: (value) => value instanceof Frame,
  Double: (value) => typeof value === "number",
  Int: Number.isInteger,
  List: Array.isArray,
  Map: (value) => typeof value === "object" && !Array.isArray(value),
  String: (value) => typeof value === "string",
};

/**
 * @param {Step<Record<string, Parameter>>} definition
 * @param {Record<string, unknown>} given
 */
function runStep(definition, given) {
  for (const [name, { type }] of Object.entries(definition.parameters)) {
    const value = given[name] ?? undefined;
    if (value !== undefined && TYPE_TESTS[type.split("[")[0]]?.(value) === false) {
      throw new TypeError(`parameter \`${name}\` must be of type ${type}, not ${String(value)}`);
    }
  }
  const result = definition.run(/** @type {never} */ (given));
  const { primary, named } = result instanceof Response ? result : new Response(result);
  return {
    primary: primary === undefined || primary === null ? undefined : encode(primary),
    named: named && encode(named),
  };
}

/**
 * The error, with the function that threw it. Line numbers would be those of the bundle.
 * @param {unknown} error
 */
function explained(error) {
  const thrower = error instanceof Error && /^(\w+)@/.exec(error.stack ?? "")?.[1];
  return thrower ? `${String(error)} (in ${thrower})` : String(error);
}

/** The contract's `kernel` resource. */
class OpenKernel {
  /** @param {(batch: Uint8Array) => Uint8Array} transform */
  constructor(transform) {
    this.transform = transform;
  }

  /** @param {Uint8Array} batch */
  process(batch) {
    try {
      return this.transform(batch);
    } catch (error) {
      // The bindings take anything thrown that is not an Error for the result's error value.
      throw explained(error);
    }
  }

  finish() {
    return undefined;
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
  wants = [],
}) {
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
  function run(name, given) {
    try {
      return runStep(steps[name], /** @type {Record<string, unknown>} */ (decode(given)));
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
  function openKernel(name, config, input, output) {
    if (Object.hasOwn(functions, name)) {
      const call = /** @type {(...values: unknown[]) => unknown} */ (functions[name].run);
      return new OpenKernel((batch) => encodeLists(decodeLists(batch, input).map((row) => [call(...row)])));
    }
    const kernel = /** @type {Kernel<unknown> | undefined} */ (kernels.find((it) => it.name === name));
    if (!kernel) throw `\`${name}\` is not among the package's \`kernels\``;
    const settings = parse(new TextDecoder().decode(config));
    return new OpenKernel((batch) => encodeRows(kernel(decodeRows(batch, input), settings), output));
  }

  return { Kernel: OpenKernel, check: () => [], describe, openKernel, run };
}
