// Calls to the host, and the handles that they give.

/** An engine that lacks the standard symbol gets the other from the bindings. */
const DISPOSE = Reflect.get(Symbol, "dispose") ?? Symbol.for("dispose");

/**
 * Makes a call to the host, whose refusal or failure becomes an ordinary Error.
 * @template T
 * @param {() => T} call
 */
export function host(call) {
  try {
    return call();
  } catch (error) {
    const payload = payloadOf(error);
    throw payload === undefined ? error : new Error(String(payload));
  }
}

/**
 * The error value of a failed call to the host.
 * @param {unknown} error
 * @returns {any}
 */
export function payloadOf(error) {
  return typeof error === "object" && error !== null && "payload" in error ? error.payload : undefined;
}

/**
 * Gives a handle back. The host allows only so many, and would wait long for the garbage collector.
 * @param {any} handle
 */
export function release(handle) {
  handle[DISPOSE]?.();
}

/**
 * Gives a handle back after `work`.
 * @template T
 * @param {any} handle
 * @param {(handle: any) => T} work
 */
export function using(handle, work) {
  try {
    return work(handle);
  } finally {
    release(handle);
  }
}
