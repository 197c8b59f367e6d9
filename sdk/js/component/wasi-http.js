// Requests over `wasi:http`, several at a time. Each handle is given back at once, and a child before its parent.

import { lastFailure } from "stepwell:plugin/http-failures@1.1.0";
import { handle } from "wasi:http/outgoing-handler@0.2.10";
import { Fields, OutgoingBody, OutgoingRequest } from "wasi:http/types@0.2.10";
import { poll } from "wasi:io/poll@0.2.10";

import { background } from "../background.js";
import { joinBytes } from "../columns.js";
import { payloadOf, release, using } from "../handles.js";

/**
 * @typedef {{ method: string, url: URL, headers: Map<string, string>, body?: Uint8Array, signal?: AbortSignal }} Outgoing
 * @typedef {{ status: number, headers: [string, string][], body: Uint8Array<ArrayBuffer> }} Incoming
 * @typedef {{ request: Outgoing, resolve(answer: Incoming): void, reject(why: unknown): void }} Waiting
 * @typedef {Waiting & { future: any, arrival: any }} Sent
 */

/** A kernel may ask for a whole batch at once, which no server would welcome. */
const MOST_AT_ONCE = 8;
const CHUNK_BYTES = 1n << 20n;

/** @type {Waiting[]} */
const waiting = [];
/** @type {Set<Sent>} */
const sent = new Set();
let isScheduled = false;

background.cancel = () =>
  waiting.splice(0).forEach(({ reject }) => reject("the call that made this request has failed"));

/**
 * Fails with a message, or with the reason of the request's signal.
 * @param {Outgoing} request
 * @returns {Promise<Incoming>}
 */
export function send(request) {
  return new Promise((resolve, reject) => {
    waiting.push({ request, resolve, reject });
    schedule(0);
  });
}

/**
 * A timer runs after all code that is ready to, so that its requests are sent before we wait for any.
 * @param {number} milliseconds
 */
function schedule(milliseconds) {
  if (!isScheduled) setTimeout(advance, milliseconds);
  isScheduled = true;
}

function advance() {
  isScheduled = false;
  for (let next; sent.size < MOST_AT_ONCE && (next = waiting.shift()); ) begin(next);

  const all = [...sent];
  // Waiting in the host would keep a signal's timer from running.
  const hasSignal = all.some(({ request }) => request.signal);
  if (all.length > 0 && !hasSignal) poll(all.map(({ arrival }) => arrival));
  const ended = all.filter(({ request, arrival }) => request.signal?.aborted || arrival.ready());
  ended.forEach(end);
  if (sent.size + waiting.length > 0) schedule(ended.length > 0 ? 0 : 2);
}

/** @param {Waiting} next */
function begin(next) {
  const { request, reject } = next;
  if (request.signal?.aborted) return reject(request.signal.reason);
  try {
    const future = start(request);
    sent.add({ ...next, future, arrival: future.subscribe() });
  } catch (error) {
    reject(typeof error === "string" ? `cannot send ${nameOf(request)}: ${error}` : whyItFailed(request, error));
  }
}

/** @param {Sent} exchange */
function end(exchange) {
  const { request, future, arrival, resolve, reject } = exchange;
  sent.delete(exchange);
  try {
    using(future, () => {
      release(arrival);
      if (request.signal?.aborted) return reject(request.signal.reason);
      const outcome = future.get().val;
      if (outcome.tag === "ok") resolve(using(outcome.val, read));
      else reject(whyItFailed(request, { payload: outcome.val }));
    });
  } catch (error) {
    reject(whyItFailed(request, error));
  }
}

/**
 * For messages, so it leaves out the query, which may hold a key.
 * @param {Outgoing} request
 */
const nameOf = ({ method, url }) => `${method} ${url.origin}${url.pathname}`;

/**
 * @param {Outgoing} request
 * @param {unknown} error
 */
function whyItFailed(request, error) {
  return lastFailure() ?? `${nameOf(request)} failed: ${payloadOf(error)?.tag ?? error}`;
}

/** @param {Outgoing} request */
function start({ method, url, headers, body: givenBody }) {
  if (!["http:", "https:"].includes(url.protocol)) throw "it is not an http:// or https:// URL";
  if (url.username || url.password) throw "put the user and the password in an Authorization header";
  // Many servers refuse a POST that does not say that its body is empty.
  const content = givenBody ?? (["POST", "PUT", "PATCH"].includes(method) ? new Uint8Array() : undefined);
  const fields = new Fields();
  for (const [name, value] of content ? new Map(headers).set("content-length", String(content.length)) : headers) {
    try {
      fields.append(name, new TextEncoder().encode(value));
    } catch {
      release(fields);
      throw `the header \`${name}\` is not valid, or is the host's to set`;
    }
  }
  const outgoing = new OutgoingRequest(fields);
  outgoing.setMethod({ tag: "other", val: method });
  outgoing.setScheme({ tag: url.protocol === "https:" ? "HTTPS" : "HTTP" });
  outgoing.setAuthority(url.host);
  outgoing.setPathWithQuery(url.pathname + url.search);
  const body = content && outgoing.body();
  const future = handle(outgoing, undefined);
  if (content) write(body, content);
  return future;
}

/**
 * @param {any} body
 * @param {Uint8Array} content
 */
function write(body, content) {
  try {
    using(body.write(), (stream) => {
      for (let written = 0; written < content.length; ) {
        using(stream.subscribe(), (room) => room.block());
        const piece = content.subarray(written, written + Number(stream.checkWrite()));
        stream.write(piece);
        written += piece.length;
      }
      stream.blockingFlush();
    });
  } catch {
    // The request has failed, or the server has answered early. The response tells which.
  }
  try {
    OutgoingBody.finish(body, undefined);
  } catch {
    // Likewise.
  }
}

/**
 * @param {any} incoming
 * @returns {Incoming}
 */
function read(incoming) {
  /** @type {[string, Uint8Array][]} */
  const fields = using(incoming.headers(), (headers) => headers.entries());
  /** @type {Uint8Array[]} */
  const pieces = [];
  try {
    using(incoming.consume(), (body) =>
      using(body.stream(), (stream) => {
        for (;;) pieces.push(stream.blockingRead(CHUNK_BYTES));
      }),
    );
  } catch (error) {
    if (payloadOf(error)?.tag !== "closed") throw error;
  }
  return {
    status: incoming.status(),
    headers: Array.from(fields, ([name, value]) => [name.toLowerCase(), asLatin1(value)]),
    body: joinBytes(pieces),
  };
}

/** @param {Uint8Array} bytes */
const asLatin1 = (bytes) => String.fromCharCode.apply(null, /** @type {never} */ (bytes));
