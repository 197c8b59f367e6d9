// Single values of a column, to and from the contract's text.

/** @typedef {(value: any) => unknown} Convert */

/** A Date holds milliseconds. This keeps the rest, so that a timestamp that passes through loses nothing. */
const finerTimestamps = /** @type {WeakMap<Date, { time: number, text: string }>} */ (new WeakMap());
const HEX_PAIRS = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));
const TYPE_TOKEN = /`(?:[^`]|``)*`|decimal\(\d+,\d+\)|[<>:,]|[^<>:,`]+/g;

/** @param {string} text A date, or a timestamp in UTC. */
export function toDate(text) {
  // JavaScript wants six digits in a year that has a sign.
  const padded = text[0] < "0" ? text.replace(/\d+/, (year) => year.padStart(6, "0")) : text;
  const date = new Date(padded.includes(" ") ? `${padded.replace(" ", "T")}Z` : padded);
  const time = date.getTime();
  if (Number.isNaN(time)) throw new RangeError(`a Date cannot hold ${text}`);
  if (text.length > "2024-05-06 07:08:09.123".length) finerTimestamps.set(date, { time, text });
  return date;
}

/**
 * In UTC, without a zone.
 * @param {Date} date
 */
export function timestamp(date) {
  const finer = finerTimestamps.get(date);
  return finer?.time === date.getTime() ? finer.text : date.toISOString().replace("T", " ").slice(0, -1);
}

/** @param {string} hex */
export function toBytes(hex) {
  const bytes = new Uint8Array(hex.length / 2);
  for (let at = 0; at < bytes.length; at++) bytes[at] = parseInt(hex.slice(2 * at, 2 * at + 2), 16);
  return bytes;
}

/** @param {Uint8Array} bytes */
export function toHex(bytes) {
  return Array.from(bytes, (byte) => HEX_PAIRS[byte]).join("");
}

/** @type {Record<string, Convert>} NaN and the infinities arrive as strings. */
const NUMBERS = { double: Number, float: Number };
/** @type {Record<string, Convert>} */
const NATIVE_TYPES = { ...NUMBERS, binary: toBytes, date: toDate, timestamp: toDate, timestamp_ntz: toDate };

/**
 * What turns parsed JSON that is not null into a value of this type, or undefined if it is one already.
 * @param {string} dataType
 * @param {boolean} nativeTypes
 */
export function converter(dataType, nativeTypes) {
  return nextConverter([...(dataType.match(TYPE_TOKEN) ?? [])].reverse(), nativeTypes ? NATIVE_TYPES : NUMBERS);
}

/**
 * Converts, in place, the values of an array or an object that are not null.
 * @param {any} container
 * @param {Convert} convert
 */
export function convertAll(container, convert) {
  if (Array.isArray(container)) {
    for (let at = 0; at < container.length; at++) if (container[at] !== null) container[at] = convert(container[at]);
  } else {
    for (const key of Object.keys(container)) if (container[key] !== null) container[key] = convert(container[key]);
  }
  return container;
}

/**
 * Takes one type off `tokens`, which are in reverse.
 * @param {string[]} tokens
 * @param {Record<string, Convert>} simple
 * @returns {Convert | undefined}
 */
function nextConverter(tokens, simple) {
  const kind = tokens.pop() ?? "";
  if (!["array", "map", "struct"].includes(kind)) return simple[kind];

  /** @type {{ name: string, convert: Convert | undefined }[]} */
  const parts = [];
  // Each part follows a `<` or a comma.
  while (tokens.pop() !== ">") {
    if (tokens.at(-1) === ">") continue;
    parts.push({ name: kind === "struct" ? nextFieldName(tokens) : "", convert: nextConverter(tokens, simple) });
  }

  if (kind !== "struct") {
    const item = parts.at(-1)?.convert;
    return item && ((container) => convertAll(container, item));
  }
  if (!parts.some(({ convert }) => convert)) return undefined;
  return (struct) => {
    for (const { name, convert } of parts) if (convert && struct[name] !== null) struct[name] = convert(struct[name]);
    return struct;
  };
}

/** @param {string[]} tokens */
function nextFieldName(tokens) {
  const [_colon, name] = tokens.splice(-2);
  return name.startsWith("`") ? name.slice(1, -1).replaceAll("``", "`") : name;
}
