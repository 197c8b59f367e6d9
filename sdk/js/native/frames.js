// Frames that live in the `stepwell` program.

import { openKernel } from "../kernel.js";
import { whenReady } from "../rows.js";
import { layout } from "./columns.js";
import { call } from "./engine.js";

/** @import { Column, Destination, KernelCall } from "stepwell:plugin/frames@1.1.0" */
/** @import { Opened } from "../kernel.js" */

/** @type {Promise<unknown>[]} The frames that wait for an async kernel. */
const unfinished = [];

/** Waits for every async kernel. */
export async function settled() {
  await Promise.all(unfinished.splice(0));
}

class Frame {
  /**
   * A frame that waits for an async kernel has an empty stand-in, which has its columns.
   * @param {number} number
   * @param {Promise<number>} [later]
   */
  constructor(number, later) {
    this.number = number;
    this.later = later?.then((real) => {
      [this.number, this.later] = [real, undefined];
    });
    if (this.later) unfinished.push(this.later);
  }

  toJSON() {
    return { frame: this.number };
  }

  /** For a call that needs the rows. */
  ready() {
    if (!this.later) return this;
    throw new Error("in a native test, the rows of an async kernel are there only after `runStep` has returned");
  }

  duplicate() {
    return this;
  }

  /** @returns {Column[]} */
  columns() {
    /** @type {[string, string, boolean][]} */
    const columns = call("columns", this);
    return columns.map(([name, dataType, nullable]) => ({ name, dataType, nullable }));
  }

  count() {
    return call("count", this.ready());
  }

  rows() {
    const cursor = call("rows", this.ready());
    return {
      next() {
        const batch = call("next", cursor, layout);
        return batch === null ? undefined : Buffer.from(batch, "hex");
      },
    };
  }

  /** @param {string} name */
  createView(name) {
    call("create-view", this.ready(), name);
  }

  /** @param {Destination} destination */
  write({ format, path, mode, partitionBy, options }) {
    call("write", this.ready(), format, path, mode, partitionBy, options);
  }

  /**
   * Runs the kernel at once, with all rows in one partition.
   * @param {KernelCall} kernel
   * @param {string} schema
   * @param {string[]} _keys
   * @param {string[]} orders
   */
  mapBatches({ name, config }, schema, _keys, orders) {
    const empty = fromBatches(schema, "json-rows", []);
    const mapped = whenReady(this.later, () => {
      const opened = openKernel(name, config, this.columns(), empty.columns());
      const cursor = (orders.length > 0 ? derived("sort", [this], [this, orders, false]) : this).rows();
      const input = [];
      for (let batch; (batch = cursor.next()); ) input.push(batch);
      return whenReady(runKernel(opened, input, []), (output) => fromBatches(schema, "json-rows", output).number);
    });
    return mapped instanceof Promise ? new Frame(empty.number, mapped) : new Frame(mapped);
  }
}

/**
 * @param {Opened} opened
 * @param {Uint8Array[]} input
 * @param {Uint8Array[]} output
 * @returns {Uint8Array[] | Promise<Uint8Array[]>}
 */
function runKernel(opened, input, output) {
  const next = input.shift();
  return whenReady(next ? opened.process(next) : opened.finish(), (batch) => {
    if (batch) output.push(batch);
    return next || batch ? runKernel(opened, input, output) : output;
  });
}

/**
 * A frame that is made from others. It is made again when those that wait have their rows.
 * @param {string} name
 * @param {Frame[]} inputs
 * @param {unknown[]} given
 */
function derived(name, inputs, given) {
  const make = () => call(name, ...given);
  const waits = inputs.flatMap(({ later }) => (later ? [later] : []));
  return new Frame(make(), waits.length > 0 ? Promise.all(waits).then(make) : undefined);
}

const DERIVING = "aggregate alias combine distinct filter join limit select sort withColumns without".split(" ");
for (const method of DERIVING) {
  const name = method.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  /** @type {(this: Frame, ...given: unknown[]) => Frame} */
  const derive = function (...given) {
    return derived(name, [this, ...given.filter((it) => it instanceof Frame)], [this, ...given]);
  };
  Reflect.set(Frame.prototype, method, derive);
}

/** @param {unknown[]} given */
export const read = (...given) => derived("read", [], given);

/** @param {string} name */
export const view = (name) => derived("view", [], [name]);

/** @type {(schema: string, encoding: string, batches: Uint8Array[]) => Frame} */
export function fromBatches(schema, _encoding, batches) {
  return derived("from-batches", [], [schema, batches.map((batch) => Buffer.from(batch).toString("hex"))]);
}

/** @type {(query: string, tables: [string, Frame][]) => Frame} */
export function sql(query, tables) {
  return derived(
    "sql",
    tables.map(([, frame]) => frame),
    [query, tables],
  );
}
