// An error as the text that the user sees.

import { withItsRequests } from "./background.js";

/**
 * For each line of the bundle, the columns at which it passes to another line of the sources. The build puts it in
 * `globalThis.stepwellSources`, as JSON.
 * @typedef {{ bundle: string, files: string[], lines: [column: number, file: number, line: number][][] }} Sources
 */

const STACK_FRAME = /^(.*)@(?:.*\/)?([^/]*):(\d+):(\d+)$/;
const MOST_FRAMES = 30;
const MOST_CAUSES = 5;

/**
 * Makes whatever `work` throws the error value of an export. The bindings would take an Error for a crash.
 * @template T
 * @param {() => T | Promise<T>} work
 */
export async function reporting(work) {
  try {
    return await withItsRequests(work);
  } catch (error) {
    throw explained(error);
  }
}

/**
 * The error with the innermost line of the plugin's own code, and then the stack.
 * @param {unknown} error
 * @returns {string}
 */
export function explained(error, causesLeft = MOST_CAUSES) {
  if (typeof error !== "object" || error === null) return String(error);
  const { stack, cause, message } = /** @type {Partial<Error>} */ (error);
  const frames = framesOf(String(stack ?? ""));
  const own = frames.find(({ file }) => !file.includes("node_modules/"));
  const summary = error instanceof Error || message === undefined ? shown(error) : String(message);
  return [
    own ? summary.replace(/$/m, () => ` (${own.file}, line ${own.line})`) : summary,
    ...frames.slice(0, MOST_FRAMES).map(({ name, file, line }) => `    at ${name || "<anonymous>"} (${file}:${line})`),
    ...(cause !== undefined && causesLeft > 0 ? [`Caused by ${explained(cause, causesLeft - 1)}`] : []),
  ].join("\n");
}

/** @param {object} thrown */
function shown(thrown) {
  try {
    const text = String(thrown);
    return text === "[object Object]" ? JSON.stringify(thrown) : text;
  } catch {
    return "something that is not an Error was thrown";
  }
}

/**
 * The frames that are not the SDK's, at their places in the sources.
 * @param {string} stack
 */
function framesOf(stack) {
  const json = Reflect.get(globalThis, "stepwellSources");
  if (!json) return [];
  /** @type {Sources} */
  const sources = JSON.parse(json);
  return stack.split("\n").flatMap((text) => {
    const [, name, script, line, column] = STACK_FRAME.exec(text) ?? [];
    const place = script === sources.bundle && placeInSources(sources, Number(line), Number(column));
    if (!place || place.file.startsWith("sdk/")) return [];
    // The bundler numbers names that repeat, and the engine marks async and nested functions.
    return [{ name: name.replace(/^async\*|\$\d+|[/<]+$/g, ""), ...place }];
  });
}

/**
 * @param {Sources} sources
 * @param {number} line Of the bundle, from 1.
 * @param {number} column
 */
export function placeInSources({ files, lines }, line, column) {
  const spans = lines[line - 1] ?? [];
  const span = spans.filter(([start]) => start < column).at(-1) ?? spans[0];
  return span && { file: files[span[1]], line: span[2] };
}
