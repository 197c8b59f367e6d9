// Rows as objects.
//
// Code that names each column is several times faster than a loop over the names, so it is generated. The names go
// into it only as JSON strings.

import { columnDecoder, encodeColumns } from "./columns.js";

/** @import { Column } from "stepwell:plugin/frames@1.1.0" */
/** @import { Row, Rows } from "./types.js" */

export const BATCH_ROWS = 8192;

/**
 * @param {Column[]} columns
 * @returns {(batch: Uint8Array) => Row[]}
 */
export function rowDecoder(columns) {
  const names = columns.map(({ name }) => name);
  if (new Set(names).size < names.length) {
    throw new TypeError(`the columns ${names.join(", ")} repeat a name, and a row can hold it only once`);
  }
  // Without the brackets, `__proto__` would set the prototype.
  const keys = names.map((name) => (name === "__proto__" ? '["__proto__"]' : JSON.stringify(name)));
  const makeRows = loopOverColumns(names.length, (values) => `{ ${keys.map((key, at) => `${key}: ${values[at]}`)} }`);
  const decode = columnDecoder(columns);
  return (batch) => makeRows(decode(batch));
}

/**
 * Generates a function that gives, for each row, the value of an expression. That may also use `argument`.
 * @param {number} width
 * @param {(values: string[]) => string} expression Gets the code for each of the row's values.
 * @returns {(columns: { count: number, lists: ArrayLike<unknown>[] }, argument?: unknown) => any[]}
 */
export function loopOverColumns(width, expression) {
  const lists = Array.from({ length: width }, (_, at) => `list${at}`);
  const body = `
    const [${lists}] = lists, results = [];
    for (let row = 0; row < count; row++) results[row] = ${expression(lists.map((list) => `${list}[row]`))};
    return results;`;
  return /** @type {never} */ (new Function("{ count, lists }", "argument", body));
}

/**
 * Gathers rows into a batch. A column that a row leaves out is null. A field that is no column is an error, unless it
 * is to be ignored.
 */
export class RowEncoder {
  /** @param {Column[]} columns */
  constructor(columns, { ignoreOtherFields = false } = {}) {
    this.names = columns.map(({ name }) => name);
    this.known = new Set(this.names);
    this.ignoreOtherFields = ignoreOtherFields;
    this.count = 0;
    /** @type {unknown[][]} */
    this.lists = this.names.map(() => []);

    const copies = this.names.map(
      (name, at) => `if ((lists[${at}][position] = row[${JSON.stringify(name)}]) === undefined) isWhole = false;`,
    );
    const isExact = ignoreOtherFields ? "true" : `Object.keys(row).length === ${this.known.size}`;
    const body = `let isWhole = true; ${copies.join("\n")} return isWhole && ${isExact};`;
    /** Copies a row's values to the lists, and tells whether the row has just those fields. */
    this.copy = new Function("row", "lists", "position", body);
  }

  /**
   * The values are taken at once, since a generator may change one object and yield it again.
   * @param {Row} row
   */
  add(row) {
    if (typeof row !== "object" || row === null) throw new TypeError(`a row must be an object, not ${String(row)}`);
    if (!this.copy(row, this.lists, this.count++)) this.check(row);
  }

  /** @param {Row} row */
  check(row) {
    if (Array.isArray(row) || row instanceof Map || row instanceof Promise) {
      throw new TypeError(`a row must be an object with a field for each column, not a ${row.constructor.name}`);
    }
    const extra = this.ignoreOtherFields ? undefined : Object.keys(row).find((name) => !this.known.has(name));
    if (extra === undefined) return;
    throw new TypeError(`a row has \`${extra}\`, but the schema has only ${this.names.join(", ")}`);
  }

  /** The rows that were added since the last call, or undefined if there are none. */
  take() {
    const { count, lists } = this;
    this.count = 0;
    this.lists = this.names.map(() => []);
    return count === 0 ? undefined : encodeColumns(count, lists);
  }
}

/**
 * Gives a function that makes a batch of the next rows, or undefined after the last.
 * @param {Awaited<Rows>} rows
 * @param {RowEncoder} encoder
 * @returns {(most: number) => Uint8Array | undefined | Promise<Uint8Array | undefined>}
 */
export function batchesOf(rows, encoder) {
  if (Array.isArray(rows)) {
    let at = 0;
    return (most) => {
      for (const end = Math.min(rows.length, at + most); at < end; at++) encoder.add(rows[at]);
      return encoder.take();
    };
  }
  if (typeof rows !== "object" || rows === null || !(Symbol.iterator in rows || Symbol.asyncIterator in rows)) {
    throw new TypeError(`expected rows, in an array or from a generator, but got ${String(rows)}`);
  }
  if (Symbol.iterator in rows) {
    const iterator = rows[Symbol.iterator]();
    return (most) => {
      for (let next; encoder.count < most && !(next = iterator.next()).done; ) encoder.add(next.value);
      return encoder.take();
    };
  }
  const iterator = rows[Symbol.asyncIterator]();
  return async (most) => {
    for (let next; encoder.count < most && !(next = await iterator.next()).done; ) encoder.add(next.value);
    return encoder.take();
  };
}

/**
 * Calls `next` with a value, after waiting for it only if it is a promise. So code that is not async stays that way.
 * @template T, U
 * @param {T | Promise<T>} value
 * @param {(value: T) => U | Promise<U>} next
 * @returns {U | Promise<U>}
 */
export function whenReady(value, next) {
  return value instanceof Promise ? value.then(next) : next(value);
}
