// Lists of values, to and from the batches of wit/columns.wit. The engine has no JIT compiler, so whole columns go
// through its built-in functions wherever they can.

import { columns as layouts } from "#host";

import { convertAll, converter, timestamp } from "./cells.js";
import { current } from "./current.js";
import { parse, stringify } from "./json.js";

/** @import { Column } from "stepwell:plugin/frames@1.1.0" */
/** @typedef {{ kind: string, size: number, nulls: number[] }} Part */

const NEWLINE = 10;
/** The types that may have more digits than a number holds. */
const HAS_LONG_NUMBERS = /bigint|decimal\((1[5-9]|[23]\d)/;

// A value may start with a byte order mark.
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

export function askForColumns() {
  layouts.setLayout(current.nativeTypes ? "by-column-in-utc" : "by-column");
}

export function askForRows() {
  layouts.setLayout("by-row");
}

/**
 * Gives a function from a batch to its number of rows and the values of each column.
 * @param {Column[]} columns
 */
export function columnDecoder(columns) {
  const readers = columns.map(({ dataType }) => {
    const read = HAS_LONG_NUMBERS.test(dataType) ? parse : JSON.parse;
    const convert = converter(dataType, current.nativeTypes);
    return (/** @type {string} */ json) => (convert ? convertAll(read(json), convert) : read(json));
  });
  return (/** @type {Uint8Array} */ given) => {
    // The bindings make their arrays in another realm, from which every access is slow.
    const batch = new Uint8Array(given);
    let start = batch.indexOf(NEWLINE) + 1;
    /** @type {{ rows: number, columns: Part[] }} */
    const header = JSON.parse(utf8.decode(batch.subarray(0, start)));
    const lists = header.columns.map(({ kind, size, nulls }, position) => {
      const values = readValues(kind, batch.buffer.slice(start, start + size), readers[position]);
      start += size;
      return nulls.length === 0 ? values : withNulls(values, nulls);
    });
    return { count: header.rows, lists };
  };
}

/**
 * @param {string} kind
 * @param {ArrayBuffer} data
 * @param {(json: string) => unknown[]} readJson
 * @returns {ArrayLike<unknown>}
 */
function readValues(kind, data, readJson) {
  switch (kind) {
    case "int32":
      return new Int32Array(data);
    case "float64":
      return new Float64Array(data);
    case "int64":
      return Array.from(new BigInt64Array(data), (big) => (Number.isSafeInteger(Number(big)) ? Number(big) : big));
    case "text":
      return utf8.decode(data).split("\0");
    default:
      return readJson(utf8.decode(data));
  }
}

/**
 * @param {ArrayLike<unknown>} values
 * @param {number[]} nulls
 */
function withNulls(values, nulls) {
  const list = Array.isArray(values) ? values : Array.prototype.slice.call(values);
  for (let at = 0; at < nulls.length; at++) list[nulls[at]] = null;
  return list;
}

/**
 * It may change the lists.
 * @param {number} count
 * @param {unknown[][]} lists
 */
export function encodeColumns(count, lists) {
  const encoder = new TextEncoder();
  const body = lists.map((values) => encoder.encode(columnJson(values)));
  const columns = body.map(({ length }) => ({ kind: "json", size: length, nulls: [] }));
  return joinBytes([encoder.encode(`${JSON.stringify({ rows: count, columns })}\n`), ...body]);
}

/**
 * `stringify` calls back for every value, so it is kept for the columns that need it.
 * @param {unknown[]} values
 */
function columnJson(values) {
  for (let at = 0; at < values.length; at++) {
    const value = values[at];
    if (typeof value === "string") continue;
    if (typeof value === "number" && value < Infinity && value > -Infinity) continue;
    if (value === null || value === undefined || typeof value === "boolean") continue;
    if (!(value instanceof Date)) return stringify(values);
    values[at] = `${timestamp(value)}Z`;
  }
  return JSON.stringify(values);
}

/** @param {Uint8Array[]} pieces */
export function joinBytes(pieces) {
  const joined = new Uint8Array(pieces.reduce((size, { length }) => size + length, 0));
  let start = 0;
  for (const piece of pieces) {
    joined.set(piece, start);
    start += piece.length;
  }
  return joined;
}
