// Replaces the engine's `AbortSignal.timeout`, which takes a timer of the host for each signal. With a signal for each
// row, a kernel would run out of handles. Here they all share one timer.

const RESOLUTION_MILLISECONDS = 100;

/** @type {{ deadline: number, controller: AbortController }[]} */
let waiting = [];

AbortSignal.timeout = function timeout(milliseconds) {
  const controller = new AbortController();
  if (waiting.length === 0) setTimeout(expire, RESOLUTION_MILLISECONDS);
  waiting.push({ deadline: Date.now() + milliseconds, controller });
  return controller.signal;
};

function expire() {
  const now = Date.now();
  const expired = waiting.filter(({ deadline }) => deadline <= now);
  waiting = waiting.filter(({ deadline }) => deadline > now);
  if (waiting.length > 0) setTimeout(expire, RESOLUTION_MILLISECONDS);
  for (const { controller } of expired) controller.abort(new DOMException("the time ran out", "TimeoutError"));
}
