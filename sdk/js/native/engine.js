// The `stepwell` program, which computes a native test's frames. It takes a call a line, and answers each.

import { execFileSync, spawn } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";

const NEWLINE = 10;

/** @type {{ calls: number, answers: number } | undefined} */
let pipes;

export function findProgram() {
  const name = process.env.STEPWELL_BIN ?? "stepwell";
  const folders = name.includes("/") ? [""] : (process.env.PATH ?? "").split(delimiter);
  return folders
    .map((folder) => resolve(folder, name))
    .find((path) => fs.statSync(path, { throwIfNoEntry: false })?.isFile());
}

/** Frames are synchronous, and Node's own pipes are not. Named ones are. */
function start() {
  const program = findProgram();
  if (!program) throw new Error("frames need the `stepwell` program; put it on the PATH, or name it in STEPWELL_BIN");
  const folder = fs.mkdtempSync(join(tmpdir(), "stepwell-"));
  const [calls, answers] = [join(folder, "calls"), join(folder, "answers")];
  try {
    execFileSync("mkfifo", [calls, answers]);
    // It ends with its input, when this process does.
    const command = ["-c", 'exec "$0" serve-frames <"$1" >"$2"', program, calls, answers];
    spawn("sh", command, { stdio: ["ignore", "ignore", "inherit"] }).unref();
    return { calls: fs.openSync(calls, "w"), answers: fs.openSync(answers, "r") };
  } finally {
    fs.rmSync(folder, { recursive: true });
  }
}

/**
 * @param {string} name
 * @param {unknown[]} given
 * @returns {any}
 */
export function call(name, ...given) {
  pipes ??= start();
  // The engine takes a lone argument without a list round it.
  const request = { [name]: given.length === 1 ? given[0] : given };
  const json = JSON.stringify(request, (_, value) => (typeof value === "bigint" ? Number(value) : value));
  fs.writeFileSync(pipes.calls, `${json}\n`);

  /** @type {Buffer[]} */
  const pieces = [];
  while (pieces.at(-1)?.at(-1) !== NEWLINE) {
    const buffer = Buffer.alloc(1 << 16);
    const length = fs.readSync(pipes.answers, buffer);
    if (length === 0) throw new Error("the `stepwell` program ended without an answer");
    pieces.push(buffer.subarray(0, length));
  }
  const answer = JSON.parse(Buffer.concat(pieces).toString());
  if ("error" in answer) throw new Error(answer.error);
  return answer.ok;
}
