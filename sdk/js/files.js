// Files and objects, by path or URL, as far as the package was granted them. For steps, sources and sinks.

import { files } from "#host";

import { joinBytes } from "./columns.js";
import { host, release } from "./handles.js";

const CHUNK_BYTES = 1 << 20;

/** @param {import("stepwell:plugin/files@1.1.0").Entry} entry */
const withPlainSize = (entry) => ({ ...entry, size: Number(entry.size) });

/**
 * The `path`, `size` and `isDirectory` of what is there, or undefined.
 * @param {string} path
 */
export function stat(path) {
  const entry = host(() => files.stat(path));
  return entry && withPlainSize(entry);
}

/** @param {string} directory */
export function entries(directory) {
  const found = host(() => files.entries(directory));
  return Array.from(found, withPlainSize);
}

/**
 * A file's bytes, a piece at a time.
 * @param {string} path
 */
export function* chunks(path, offset = 0) {
  for (;;) {
    const chunk = new Uint8Array(host(() => files.read(path, BigInt(offset), CHUNK_BYTES)));
    if (chunk.length === 0) return;
    offset += chunk.length;
    yield chunk;
  }
}

/** @param {string} path */
export function readBytes(path) {
  return joinBytes([...chunks(path)]);
}

/**
 * Nothing shows at the path until all is written. Text is written as UTF-8.
 * @param {string} path
 * @param {Uint8Array | ArrayBuffer | string} data
 */
export function writeBytes(path, data, { append = false } = {}) {
  const bytes = typeof data === "string" ? new TextEncoder().encode(data) : new Uint8Array(data);
  const writer = host(() => files.create(path, append));
  try {
    for (let start = 0; start < bytes.length; start += CHUNK_BYTES) {
      host(() => writer.write(bytes.subarray(start, start + CHUNK_BYTES)));
    }
    host(() => writer.commit());
  } finally {
    release(writer);
  }
}

/**
 * @param {string} source
 * @param {string} target
 */
export function rename(source, target) {
  host(() => files.rename(source, target));
}

/**
 * Removes a file or a whole directory, and tells whether there was one.
 * @param {string} path
 */
function remove(path) {
  return host(() => files.delete(path));
}
export { remove as delete };
