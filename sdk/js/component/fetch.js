// Replaces the engine's `fetch`, which follows no redirect, does not say why a request failed, and never gives its
// handles back, so that a kernel would run out of them after enough rows.

import { background } from "../background.js";
import { send } from "./wasi-http.js";

/** @import { Incoming, Outgoing } from "./wasi-http.js" */

const MOST_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];
const WITHOUT_BODY = [204, 205, 304];
/** The headers that follow a redirect to another server. Any other may hold a secret. */
const HARMLESS_HEADERS = ["accept", "accept-language", "content-type", "range", "user-agent"];

/**
 * @param {RequestInfo | URL} input
 * @param {RequestInit} [init]
 */
globalThis.fetch = function fetch(input, init) {
  const response = respond(input, init);
  const forget = () => background.requests.delete(response);
  background.requests.add(response);
  response.then(forget, forget);
  return response;
};

/**
 * @param {RequestInfo | URL} input
 * @param {RequestInit} [init]
 */
async function respond(input, init) {
  // Made here, while the stack still holds the caller.
  const failure = new TypeError();
  try {
    const request = new Request(input, init);
    const signal = init?.signal ?? (input instanceof Request ? input.signal : undefined);
    return await follow(await outgoing(request, signal), init?.redirect ?? "follow");
  } catch (error) {
    if (typeof error !== "string") throw error;
    failure.message = error;
    throw failure;
  }
}

/**
 * @param {Request} request
 * @param {AbortSignal} [signal]
 * @returns {Promise<Outgoing>}
 */
async function outgoing(request, signal) {
  /** @type {Map<string, string>} */
  const headers = new Map([["user-agent", "stepwell"]]);
  request.headers.forEach((value, name) => headers.set(name.toLowerCase(), value));
  const body = request.body ? new Uint8Array(await request.arrayBuffer()) : undefined;
  return { method: request.method, url: new URL(request.url), headers, body, signal };
}

/**
 * @param {Outgoing} request
 * @param {RequestRedirect} mode
 */
async function follow(request, mode) {
  for (let redirects = 0; ; redirects++) {
    const answer = await send(request);
    const location = answer.headers.find(([name]) => name === "location")?.[1];
    if (mode === "manual" || !REDIRECTS.includes(answer.status) || location === undefined) {
      return responseOf(answer, request.url, redirects > 0);
    }
    const place = request.url.origin + request.url.pathname;
    if (mode === "error") throw `${place} redirects, and the request does not allow that`;
    if (redirects === MOST_REDIRECTS) throw `the request was redirected more than ${redirects} times, last by ${place}`;
    request = redirected(request, answer.status, new URL(location, request.url.href));
  }
}

/**
 * @param {Outgoing} previous
 * @param {number} status
 * @param {URL} url
 * @returns {Outgoing}
 */
function redirected(previous, status, url) {
  let { method, body } = previous;
  let headers = [...previous.headers];
  if (url.origin !== previous.url.origin) headers = headers.filter(([name]) => HARMLESS_HEADERS.includes(name));
  // As in a browser: the server has acted on the request, and says where to see the outcome.
  if ((status === 303 && method !== "HEAD") || (status <= 302 && method === "POST")) {
    [method, body] = ["GET", undefined];
    headers = headers.filter(([name]) => !name.startsWith("content-"));
  }
  return { ...previous, method, url, headers: new Map(headers), body };
}

/**
 * @param {Incoming} answer
 * @param {URL} url
 * @param {boolean} wasRedirected
 */
function responseOf({ status, headers, body }, url, wasRedirected) {
  const response = new Response(WITHOUT_BODY.includes(status) ? null : body, { status, headers });
  return Object.defineProperties(response, { url: { value: url.href }, redirected: { value: wasRedirected } });
}
