// The test's own file system.

import * as fs from "node:fs";
import { dirname, join } from "node:path";

/** @param {string} path */
export function stat(path) {
  const found = fs.statSync(path, { throwIfNoEntry: false });
  return found && { path, size: found.isDirectory() ? 0 : found.size, isDirectory: found.isDirectory() };
}

/** @param {string} directory */
export function entries(directory) {
  return fs.readdirSync(directory).map((name) => stat(join(directory, name)));
}

/** @type {(path: string, offset: bigint, length: number) => Uint8Array} */
export function read(path, offset, length) {
  const [file, bytes] = [fs.openSync(path, "r"), new Uint8Array(length)];
  try {
    return bytes.subarray(0, fs.readSync(file, bytes, 0, length, offset));
  } finally {
    fs.closeSync(file);
  }
}

/**
 * @param {string} path
 * @param {boolean} append
 */
export function create(path, append) {
  /** @type {Uint8Array[]} */
  const pieces = [];
  return {
    write: (/** @type {Uint8Array} */ bytes) => pieces.push(bytes),
    commit() {
      fs.mkdirSync(dirname(path), { recursive: true });
      fs.writeFileSync(path, Buffer.concat(pieces), { flag: append ? "a" : "w" });
    },
  };
}

/** @type {(source: string, target: string) => void} */
export function rename(source, target) {
  fs.mkdirSync(dirname(target), { recursive: true });
  fs.renameSync(source, target);
}

/** @param {string} path */
function remove(path) {
  const exists = fs.existsSync(path);
  fs.rmSync(path, { recursive: true, force: true });
  return exists;
}
export { remove as delete };
