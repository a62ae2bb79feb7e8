// The tasks module of checkTransport's workers.
import { setTimeout as sleep } from 'node:timers/promises';
import { task } from 'dagwright/core';
import { mix, whereAmI } from './shared.js';

export const echo = task({ name: 'echo', version: 3, run: (value: unknown) => value });

export const combine = task({ name: 'combine', run: mix });

export const combineLater = task({ name: 'combineLater', run: async (...parts: number[]) => mix(...parts) });

export const locate = task({
  name: 'locate',
  run() {
    return { place: whereAmI(), worker: this.worker, node: this.node, attempt: this.attempt };
  },
});

export const fail = task({
  name: 'fail',
  run() {
    throw Object.assign(new RangeError('Out of paper', { cause: new Error('Tray 2') }), { code: 'E_PAPER', tray: 2 });
  },
});

export const makeFunction = task({ name: 'makeFunction', run: () => ({ callback() {} }) });

export const converse = task({
  name: 'converse',
  async run(reports: number) {
    const answer = await this.ask('question').catch((error: Error) => `refused: ${error.message}`);
    for (let count = 0; count < reports; count++) this.report(count);
    return answer;
  },
});

export const awaitSignal = task({
  name: 'awaitSignal',
  run() {
    const { signal } = this;
    this.report('started');
    return new Promise((resolve) => signal.addEventListener('abort', () => resolve('aborted')));
  },
});

export const spin = task({
  name: 'spin',
  async run() {
    await this.ask('may I?');
    for (;;);
  },
});

export const exit = task({
  name: 'exit',
  async run() {
    await sleep(100);
    process.exit(1);
  },
});
