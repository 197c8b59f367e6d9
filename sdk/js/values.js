// Arguments and results, to and from the contract's tagged JSON.

import { timestamp, toBytes, toDate, toHex } from "./cells.js";
import { current } from "./current.js";
import { Frame } from "./frame.js";
import { parse, stringify } from "./json.js";

/** @import { Value } from "stepwell:plugin/context@1.1.0" */

/** A `className` object or a case class. */
export class ClassObject {
  /**
   * @param {string} className
   * @param {Record<string, unknown>} fields
   */
  constructor(className, fields) {
    this.className = className;
    this.fields = fields;
  }
}

/** A DDL list of columns, as other steps take a schema. */
export class Schema extends String {}

/**
 * @param {object} source
 * @param {(value: unknown) => unknown} change
 */
function mapValues(source, change) {
  return Object.fromEntries(Object.entries(source).map(([key, value]) => [key, change(value)]));
}

/** @param {Value} value */
export function decode({ json, frames }) {
  /**
   * @param {unknown} item
   * @returns {unknown}
   */
  function read(item) {
    if (Array.isArray(item)) return item.map(read);
    if (typeof item !== "object" || item === null) return item;
    const entries = Object.entries(item);
    const [tag, content] = entries.length === 1 ? entries[0] : [];
    switch (tag) {
      case "$frame":
        return new Frame(frames[content]);
      case "$object":
        return new ClassObject(content[0], mapValues(content[1], read));
      case "$map":
        return new Map(content.map(read));
      case "$set":
        return new Set(content.map(read));
      case "$option":
        return read(content[0] ?? null);
      case "$schema":
        return new Schema(content);
      case "$double":
        return Number(content);
      case "$tuple":
      case "$long":
      case "$decimal":
        return read(content);
      case "$date":
      case "$timestamp":
        return current.nativeTypes ? toDate(content) : content;
      case "$binary":
        return current.nativeTypes ? toBytes(content) : content;
      default:
        return mapValues(item, read);
    }
  }
  return read(parse(json));
}

/**
 * @param {unknown} value
 * @returns {Value}
 */
export function encode(value) {
  /** @type {Value["frames"]} */
  const frames = [];
  /**
   * @param {unknown} item
   * @returns {unknown}
   */
  function write(item) {
    if (typeof item === "function" || item instanceof Promise) throw new TypeError(`${item} cannot leave the plugin`);
    if (typeof item === "number" && !Number.isFinite(item)) return { $double: String(item) };
    if (typeof item !== "object" || item === null) return item ?? null;
    if (Array.isArray(item)) return item.map(write);
    if (item instanceof Frame) return { $frame: frames.push(item.handle.duplicate()) - 1 };
    if (item instanceof ClassObject) return { $object: [item.className, mapValues(item.fields, write)] };
    if (item instanceof Schema) return { $schema: String(item) };
    if (item instanceof Date) return { $timestamp: timestamp(item) };
    if (item instanceof Uint8Array) return { $binary: toHex(item) };
    if (item instanceof Set) return { $set: write([...item]) };
    if (item instanceof Map) return { $map: write([...item]) };
    return Object.keys(item).some((key) => key.startsWith("$"))
      ? { $map: write(Object.entries(item)) }
      : mapValues(item, write);
  }
  return { json: stringify(write(value)), frames };
}
