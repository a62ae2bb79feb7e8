import { appendFileSync, existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { task } from 'dagwright';
import { registerClass } from 'dagwright/transports';

export class Money {
  #cents;

  constructor(cents) {
    this.#cents = cents;
  }

  get cents() {
    return this.#cents;
  }
}
registerClass(Money, { encode: (money) => money.cents, decode: (cents) => new Money(cents) });

export class Point {
  constructor(x, y) {
    Object.assign(this, { x, y });
  }

  get length() {
    return Math.hypot(this.x, this.y);
  }
}
registerClass(Point);

class QuotaError extends Error {
  name = 'QuotaError';
  code = 'E_QUOTA';
  detail = { used: 11n, key: Buffer.from('k') };
}

/** Keeps the thread to itself until the file is there. */
function blockUntil(path) {
  while (!existsSync(path)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
}

export const echo = task({ name: 'echo', pure: true, run: (value) => value });

export const increment = task({ name: 'increment', run: (n) => n + 1 });

export const sum = task({ name: 'sum', pure: true, run: (numbers) => numbers.reduce((a, b) => a + b, 0) });

export const price = task({ name: 'price', run: (point, unit) => [new Money(point.length * unit.cents), point] });

/** Goes on when the application answers, so a test decides when. */
export const wait = task({
  name: 'wait',
  async run(...values) {
    await this.ask({ worker: this.worker, units: this.units, attempt: this.attempt });
    return values[0];
  },
});

export const converse = task({
  name: 'converse',
  async run() {
    this.report({ bytes: Buffer.from('progress') });
    return this.ask(new Point(3, 4)).catch((error) => `refused: ${error.message}`);
  },
});

export const quickOrStuck = task({
  name: 'quickOrStuck',
  run(gate) {
    if (gate !== undefined) blockUntil(gate);
    return 1;
  },
});

export const throwQuota = task({
  name: 'throwQuota',
  run() {
    throw new QuotaError('Over quota', { cause: new TypeError('Too many', { cause: 7 }) });
  },
});

export const throwValue = task({
  name: 'throwValue',
  run(value) {
    // oxlint-disable-next-line typescript/only-throw-error -- Tasks do.
    throw value;
  },
});

export const makeHandlers = task({ name: 'makeHandlers', run: () => ({ handlers: [1, function onClick() {}] }) });

export const unsendableAtFirst = task({
  name: 'unsendableAtFirst',
  run(value, isFlawed) {
    return isFlawed && this.attempt === 1 ? { value, callback() {} } : { value };
  },
});

export const spin = task({
  name: 'spin',
  run() {
    this.report('spinning');
    for (;;);
  },
});

export const heedSignal = task({
  name: 'heedSignal',
  run() {
    this.report('waiting');
    return sleep(60_000, undefined, { signal: this.signal });
  },
});

/** Writes its id to the log, then dies in the given way, if any. */
export const effect = task({
  name: 'effect',
  run(log, death) {
    appendFileSync(log, `${this.node}\n`);
    if (death === 'exit') process.exit(3);
    if (death === 'kill') process.kill(process.pid, 'SIGKILL');
    for (const hoard = []; death === 'memory';) hoard.push('x'.repeat(100_000).split(''));
    return this.node;
  },
});

export const load = task({
  name: 'load',
  pure: true,
  run(bytes, log) {
    if (log !== undefined) appendFileSync(log, `${this.node}\n`);
    const buffer = Buffer.alloc(bytes, 1);
    for (let at = 0; at < bytes; at += 4093) buffer[at] = at % 251;
    return buffer;
  },
});

export const digest = task({
  name: 'digest',
  pure: true,
  run(buffer) {
    let hash = buffer.length;
    for (let at = 0; at < buffer.length; at += 4093) hash = (hash * 31 + buffer[at]) % 1_000_003;
    return `${buffer.constructor.name} ${hash} ${buffer.at(-1)}`;
  },
});

export const connect = task({
  name: 'connect',
  setup: async ({ id }) => ({ id, calls: 0, log: undefined }),
  teardown: ({ id, log }) => appendFileSync(log, `${id}\n`),
  run(log) {
    this.state.log = log;
    return `${this.state.id} ${++this.state.calls}`;
  },
});

export const halveAll = task({
  name: 'halveAll',
  group: { size: 4, wait: 50 },
  run: (calls) => calls.map((n) => (n % 2 === 1 ? new RangeError(`${n} is odd`) : [n / 2, calls.length])),
});
