// Steps, and the ways in which they end.

import { Frame } from "./frame.js";
import { encode } from "./values.js";

/** @import { Parameter, Step } from "./types.js" */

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
export async function runStep(definition, given) {
  for (const [name, { type }] of Object.entries(definition.parameters)) {
    const value = given[name] ?? undefined;
    if (value !== undefined && TYPE_TESTS[type.split("[")[0]]?.(value) === false) {
      throw new TypeError(`parameter \`${name}\` must be of type ${type}, not ${String(value)}`);
    }
  }
  const result = await definition.run(/** @type {never} */ (given));
  const { primary, named } = result instanceof Response ? result : new Response(result);
  return {
    primary: primary === undefined || primary === null ? undefined : encode(primary),
    named: named && encode(named),
  };
}
