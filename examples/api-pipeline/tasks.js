import { task } from 'dagwright';

const PATIENCE = {
  retries: 4,
  timeout: 30_000,
  // With no status, it is the network or the timeout. A 404 or a 409 would be the same next time.
  retryIf: ({ status }) => status === undefined || status === 429 || status >= 500,
  // Where the server names no time, the engine's backoff serves.
  backoff: (_, { retryAfter }) => retryAfter,
};

/** The client is no argument of theirs, so the API's address is no part of a job and may differ when that resumes. */
export function tasksOf(call) {
  return {
    takeLock: task({
      ...PATIENCE,
      name: 'takeLock',
      // If this is cut short, the server may yet grant the lock after its release. The lease ends that.
      async run() {
        return (await call('PUT', '/lock', { node: this.node, signal: this.signal })).token;
      },
    }),
    releaseLock: task({
      ...PATIENCE,
      name: 'releaseLock',
      async run() {
        await call('DELETE', '/lock', { node: this.node, signal: this.signal });
      },
    }),
    get: task({
      ...PATIENCE,
      name: 'get',
      concurrency: 4,
      async run(path, token) {
        return { path, ...(await call('GET', path, { token, node: this.node, signal: this.signal })) };
      },
    }),
  };
}
