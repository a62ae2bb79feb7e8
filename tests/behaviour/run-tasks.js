// The tasks of graphs.test.js, resources.test.js, services.test.js and streams.test.js.
import { task } from 'dagwright';

const pure = (name, run) => task({ name, pure: true, run });

export const multiply = pure('multiply', (a, b) => a * b);
export const add = pure('add', (a, b) => a + b);
export const sum = pure('sum', (values) => values.reduce((total, value) => total + value, 0));
export const format = pure('format', (value) => `The final answer is: ${value}`);
export const list = pure('list', (...values) => values);
export const load = pure('load', (bytes) => new Uint8Array(bytes).fill(1));
export const lengthOf = pure('lengthOf', (bytes) => bytes.length);
export const identity = task({ name: 'identity', run: (value) => value });

export const raise = task({
  name: 'raise',
  run(value) {
    throw value;
  },
});

export const failIfOdd = pure('failIfOdd', (value) => {
  if (value % 2 === 1) throw new Error(`${value} is odd`);
  return value;
});

export const flaky = task({
  name: 'flaky',
  retries: 2,
  run(succeedAt) {
    if (this.attempt < succeedAt) throw new Error(`try ${this.attempt}`);
    return this.attempt;
  },
});

/** Runs until the test answers, which lets a test hold nodes at will on any transport. */
function askTheTest() {
  return this.ask({ node: this.node, worker: this.worker, units: this.units });
}

export const held = task({ name: 'held', run: askTheTest });
export const heldInPairs = task({ name: 'heldInPairs', concurrency: 2, run: askTheTest });

/** Fails in its own way when it is signalled. */
export const complains = task({
  name: 'complains',
  async run() {
    await askTheTest.call(this).catch(() => undefined);
    throw new Error(`signalled: ${this.signal.aborted}`);
  },
});

export const lookUp = task({
  name: 'lookUp',
  group: { size: 4, wait: 60_000 },
  run: (keys) => keys.map((key) => (key < 0 ? new Error(`no ${key}`) : { key, among: keys.length })),
});

export const heldIf = task({
  name: 'heldIf',
  run(isHeld) {
    return isHeld && askTheTest.call(this);
  },
});

/** Says when each of its two tries started, by a clock that all processes of a machine share. */
export const reportsStart = task({
  name: 'reportsStart',
  retries: 1,
  backoff: 0,
  run() {
    this.report(Number(process.hrtime.bigint()) / 1e6);
    if (this.attempt === 1) throw new Error('the first try');
  },
});

export const waitsForSignal = task({
  name: 'waitsForSignal',
  run() {
    return new Promise((resolve) => this.signal.addEventListener('abort', resolve));
  },
});
