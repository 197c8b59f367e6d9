// Requests that a call has begun and not waited for.

export const background = {
  /** @type {Set<Promise<unknown>>} */
  requests: new Set(),
  /** Fails those that have not been sent. */
  cancel: () => {},
};

/**
 * Ends only when the requests of `work` have, which would otherwise be lost, or be sent during another call.
 * @template T
 * @param {() => T | Promise<T>} work
 */
export async function withItsRequests(work) {
  try {
    return await work();
  } catch (error) {
    background.cancel();
    throw error;
  } finally {
    while (background.requests.size > 0) await Promise.allSettled(background.requests);
  }
}
