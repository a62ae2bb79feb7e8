// The tasks of this folder's tests.
import { createHash } from 'node:crypto';
import { setTimeout } from 'node:timers/promises';
import { Graph, task } from 'dagwright';

/** A record that depends on all of `data`. A third of them have a falsy `flag`. */
export function digestOf(data) {
  const hash = createHash('md5')
    .update(JSON.stringify([data]))
    .digest();
  return { number: hash.readUInt16LE(), flag: hash[2] % 3, list: [...hash.subarray(4, 4 + (hash[3] % 4))] };
}

function mix(data, failures) {
  if (this.attempt <= failures) throw new Error('scripted');
  return digestOf(data);
}

export const pureMix = task({ name: 'pureMix', pure: true, run: mix });
export const impureMix = task({ name: 'impureMix', run: mix });
export const slowMix = task({
  name: 'slowMix',
  concurrency: 2,
  async run(data, failures) {
    await setTimeout(0);
    return mix.call(this, data, failures);
  },
});

export const add = task({ name: 'add', pure: true, run: (a, b) => a + b });
export const identity = task({ name: 'identity', run: (value) => value });
export const sumOfRange = task({
  name: 'sumOfRange',
  run: (numbers, from, to) => numbers.slice(from, to).reduce((a, b) => a + b),
});
export const range = task({ name: 'range', pure: true, run: (length) => Array.from({ length }, (_, index) => index) });
export const returnsNode = task({ name: 'returnsNode', run: () => new Graph().add(identity, [1]) });

export const whoAmI = task({
  name: 'whoAmI',
  run() {
    return this.node;
  },
});

export const raise = task({
  name: 'raise',
  run(message) {
    throw new Error(message);
  },
});

/** Waits for the test's answer, or for its signal. */
export const hold = task({
  name: 'hold',
  run(value) {
    return this.ask({ node: this.node, value });
  },
});

/** Says what it was given, and whether its signal was aborted. */
export const tell = task({
  name: 'tell',
  run(value) {
    this.report({ value, aborted: this.signal.aborted });
    return value;
  },
});

/** Fails with each of the statuses in turn. */
export const respond = task({
  name: 'respond',
  retries: 5,
  retryIf: (error) => error.status !== 404,
  backoff: (failures, error) => error.wait,
  run(responses) {
    if (this.attempt > responses.length) return 'ok';
    throw Object.assign(new Error('refused'), responses[this.attempt - 1]);
  },
});

export const load = task({ name: 'load', pure: true, run: (bytes) => new Uint8Array(bytes) });
export const lengthOf = task({ name: 'lengthOf', run: (bytes) => bytes.length });
