// Lazy plans in the host. Expressions are Spark SQL.

import { frames } from "#host";

import { askForColumns, askForRows } from "./columns.js";
import { host, release } from "./handles.js";
import { stringify } from "./json.js";
import { kernelName } from "./kernel.js";
import { RowEncoder, rowDecoder } from "./rows.js";

export { host };

/** @import * as contract from "stepwell:plugin/frames@1.1.0" */
/** @import { Kernel, Row } from "./types.js" */
/** @typedef {Record<string, string | number | boolean>} Options */

/** @param {() => contract.Frame} call */
const framed = (call) => new Frame(host(call));

/** @type {(options: Options) => contract.Options} */
const optionList = (options) => Object.entries(options).map(([name, value]) => [name, String(value)]);

/**
 * Quotes the name of a column or a view.
 * @param {string} name
 */
export function identifier(name) {
  return `\`${name.replaceAll("`", "``")}\``;
}

/**
 * Quotes text as a SQL literal.
 * @param {string} text
 */
export function string(text) {
  return `'${text.replace(/['\\]/g, "\\$&")}'`;
}

/** @param {contract.Cursor} cursor */
function nextBatch(cursor) {
  askForColumns();
  try {
    return host(() => cursor.next());
  } finally {
    // The step may also have a cursor of its own, from `handle`.
    askForRows();
  }
}

/** Lasts until the step returns. `handle` has the rest of the contract's methods. */
export class Frame {
  /** @param {contract.Frame} handle */
  constructor(handle) {
    this.handle = handle;
  }

  get columns() {
    return this.handle.columns();
  }

  /** The columns as a DDL list. */
  get schema() {
    return this.columns.map(({ name, dataType }) => `${identifier(name)} ${dataType}`).join(", ");
  }

  /** @param {string[]} expressions */
  select(...expressions) {
    return framed(() => this.handle.select(expressions));
  }

  /**
   * @param {string} name
   * @param {string} expression
   */
  withColumn(name, expression) {
    return framed(() => this.handle.withColumns([[name, expression]]));
  }

  /** @param {string[]} names */
  drop(...names) {
    return framed(() => this.handle.without(names.map(identifier)));
  }

  /** @param {string} name */
  alias(name) {
    return framed(() => this.handle.alias(name));
  }

  /** @param {string} condition */
  filter(condition) {
    return framed(() => this.handle.filter(condition));
  }

  /**
   * @param {Frame} other
   * @param {string | string[]} on A condition, or the columns that both frames have.
   */
  join(other, on, kind = "inner") {
    return framed(() =>
      this.handle.join(other.handle, kind, Array.isArray(on) ? { tag: "using", val: on } : { tag: "on", val: on }),
    );
  }

  /**
   * @param {string[]} keys
   * @param {string[]} aggregates
   */
  groupBy(keys, aggregates) {
    return framed(() => this.handle.aggregate(keys, aggregates, "plain", undefined));
  }

  /** @param {Frame} other */
  union(other) {
    return framed(() => this.handle.combine(other.handle, "union-all"));
  }

  /** @param {string[]} names */
  distinct(...names) {
    return framed(() => this.handle.distinct(names));
  }

  /** @param {string[]} orders */
  sort(...orders) {
    return framed(() => this.handle.sort(orders, false));
  }

  /** @param {number} count */
  limit(count) {
    return framed(() => this.handle.limit(0n, BigInt(count)));
  }

  /**
   * Streams the rows through one of the package's `kernels`.
   * @template Config
   * @param {Kernel<Config>} kernel
   * @param {string} schema The columns that the kernel returns.
   * @param {Config} [config] Plain data, since the kernel may run in another process.
   */
  mapRows(kernel, schema = this.schema, config) {
    return this.mapGroups(kernel, schema, { config });
  }

  /**
   * As `mapRows`, but rows with equal `partitionBy` reach one kernel, together and in `sortBy` order.
   * @template Config
   * @param {Kernel<Config>} kernel
   * @param {string} schema
   * @param {{ partitionBy?: string | string[], sortBy?: string | string[], config?: Config }} settings
   */
  mapGroups(kernel, schema = this.schema, { partitionBy = [], sortBy = [], config, ...others } = {}) {
    const [other] = Object.keys(others);
    if (other) throw new TypeError(`mapGroups takes partitionBy, sortBy and config, but not \`${other}\``);
    const bytes = new TextEncoder().encode(stringify(config ?? {}));
    /** @type {contract.KernelCall} */
    const call = { name: kernelName(kernel), config: bytes, encoding: "json-rows" };
    return framed(() => this.handle.mapBatches(call, schema, [partitionBy].flat(), [partitionBy, sortBy].flat()));
  }

  /** @param {string} name */
  createView(name) {
    host(() => this.handle.createView(name));
  }

  count() {
    return Number(host(() => this.handle.count()));
  }

  /** Runs the plan and pulls its rows into the step. */
  *rows() {
    const decode = rowDecoder(this.columns);
    const cursor = host(() => this.handle.rows("json-rows"));
    try {
      for (let batch; (batch = nextBatch(cursor)); ) yield* decode(batch);
    } finally {
      release(cursor);
    }
  }

  /**
   * @param {string} format
   * @param {string} path
   * @param {{ mode?: string, partitionBy?: string[], options?: Options }} settings
   */
  write(format, path, { mode = "errorifexists", partitionBy = [], options = {} } = {}) {
    host(() => this.handle.write({ format, path, mode, partitionBy, options: optionList(options) }));
  }
}

/**
 * @param {string} format
 * @param {string | string[]} paths
 * @param {{ schema?: string, options?: Options }} settings
 */
export function read(format, paths, { schema, options = {} } = {}) {
  return framed(() => frames.read(format, [paths].flat(), schema, optionList(options)));
}

/**
 * @param {string} query
 * @param {Record<string, Frame>} tables Each is a view for this query alone.
 */
export function sql(query, tables = {}) {
  return framed(() =>
    frames.sql(
      query,
      Object.entries(tables).map(([name, frame]) => [name, frame.handle]),
    ),
  );
}

/** @param {string} name */
export function view(name) {
  return framed(() => frames.view(name));
}

/**
 * @param {string} schema
 * @param {Iterable<Row>} rows
 */
export function fromRows(schema, rows) {
  const { columns } = framed(() => frames.fromBatches(schema, "json-rows", []));
  const encoder = new RowEncoder(columns);
  for (const row of rows) encoder.add(row);
  const batch = encoder.take();
  return framed(() => frames.fromBatches(schema, "json-rows", batch ? [batch] : []));
}
