// Rows as objects, and as the contract's JSON batches. No number loses digits on the way.

/** @import { Column } from "stepwell:plugin/frames@1.1.0" */
/** @import { Row } from "./types.js" */

/** Marks a string that stands for a BigInt. Data cannot be mistaken for it by accident. */
const BIG = "\u0000stepwell-bigint:";
const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;

/** @param {string} token */
function exact(token) {
  if (token.length < 16 || /["eE]/.test(token)) return token;
  if (!token.includes(".")) return Number.isSafeInteger(Number(token)) ? token : JSON.stringify(BIG + token);
  /** @param {string} number */
  const digits = (number) => number.replace(/e.*|\D/g, "").replace(/^0+|0+$/g, "");
  return digits(String(Number(token))) === digits(token) ? token : `"${token}"`;
}

/**
 * An integer that a number cannot hold becomes a BigInt, and such a decimal a string.
 * @param {string} json
 * @returns {unknown}
 */
export function parse(json) {
  if (!/[\d.]{16}/.test(json)) return JSON.parse(json);
  return JSON.parse(json.replace(STRING_OR_NUMBER, exact), (_, value) =>
    typeof value === "string" && value.startsWith(BIG) ? BigInt(value.slice(BIG.length)) : value,
  );
}

/** @param {Date} date */
export function timestamp(date) {
  return date.toISOString().replace("T", " ").replace("Z", "");
}

/** @param {unknown} value */
export function stringify(value) {
  const json = JSON.stringify(value, function (key, item) {
    // Without its zone, the host would read an instant in the session's.
    if (this[key] instanceof Date) return `${timestamp(this[key])}Z`;
    if (typeof item === "number" && !Number.isFinite(item)) return String(item);
    return typeof item === "bigint" ? BIG + item : item;
  });
  return json.replace(/"\\u0000stepwell-bigint:(-?\d+)"/g, "$1");
}

/**
 * @param {Uint8Array} batch
 * @param {Column[]} columns
 */
export function decodeLists(batch, columns) {
  const rows = /** @type {unknown[][]} */ (parse(new TextDecoder().decode(batch)));
  columns.forEach(({ dataType }, position) => {
    // NaN and the infinities arrive as strings.
    if (dataType !== "double" && dataType !== "float") return;
    for (const row of rows) row[position] = row[position] === null ? null : Number(row[position]);
  });
  return rows;
}

/**
 * @param {Uint8Array} batch
 * @param {Column[]} columns
 * @returns {Row[]}
 */
export function decodeRows(batch, columns) {
  const names = columns.map(({ name }) => name);
  if (new Set(names).size < names.length) {
    throw new TypeError(`the columns ${names.join(", ")} repeat a name, and a row can hold it only once`);
  }
  return decodeLists(batch, columns).map((row) => Object.fromEntries(names.map((name, at) => [name, row[at]])));
}

/** @param {unknown[][]} rows */
export function encodeLists(rows) {
  return new TextEncoder().encode(stringify(rows));
}

/**
 * A column that a row leaves out is null.
 * @param {Iterable<Row>} rows
 * @param {Column[]} columns
 */
export function encodeRows(rows, columns) {
  const names = columns.map(({ name }) => name);
  const known = new Set(names);
  const lists = Array.from(rows, (row) => {
    const extra = Object.keys(row).find((name) => !known.has(name));
    if (extra !== undefined) throw new TypeError(`a row has \`${extra}\`, but the schema has only ${names.join(", ")}`);
    return names.map((name) => row[name]);
  });
  return encodeLists(lists);
}
