// JSON in which no number loses digits.

import { timestamp, toHex } from "./cells.js";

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

/** @param {unknown} value */
export function stringify(value) {
  const json = JSON.stringify(value, function (key, item) {
    // Without its zone, the host would read an instant in the session's.
    if (this[key] instanceof Date) return `${timestamp(this[key])}Z`;
    if (typeof item === "number" && !Number.isFinite(item)) return String(item);
    if (typeof item === "bigint") return BIG + item;
    if (typeof item !== "object") return item;
    if (this[key] instanceof Uint8Array) return toHex(this[key]);
    if (item instanceof Promise) throw new TypeError("a Promise cannot leave the plugin; `await` it");
    if (item instanceof Set) return [...item];
    return item instanceof Map ? Object.fromEntries(item) : item;
  });
  return json.replace(/"\\u0000stepwell-bigint:(-?\d+)"/g, "$1");
}
