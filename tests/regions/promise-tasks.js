import { setTimeout as sleep } from 'node:timers/promises';
import { task } from 'dagwright';

export const [STARTS, GATE, RUNNING, MOST_RUNNING, LOG] = [0, 1, 2, 3, 4];

/** Notes in `board` that it has started, and then does as it is told. */
export const step = task({
  name: 'step',
  run(board, index, order) {
    board[LOG + Atomics.add(board, STARTS, 1)] = index;
    const running = Atomics.add(board, RUNNING, 1) + 1;
    for (let most; (most = Atomics.load(board, MOST_RUNNING)) < running;)
      Atomics.compareExchange(board, MOST_RUNNING, most, running);
    if (order === 'block') while (Atomics.load(board, GATE) === 0) Atomics.wait(board, GATE, 0, 2);
    if (order === 'open') Atomics.store(board, GATE, 1);
    if (order === 'spin' && this.attempt === 1) for (;;);
    if (order === 'exit') process.exit(3);
    Atomics.sub(board, RUNNING, 1);
    if (order === 'heed') return sleep(60_000, undefined, { signal: this.signal });
    return order === 'units' ? this.units : index;
  },
});

/** It goes on until the gate opens, as a long run of quick calls would. */
export const untilOpen = task({
  name: 'untilOpen',
  run: (_, board) => void (Atomics.add(board, STARTS, 1), Atomics.wait(board, GATE, 0, 0.5)),
});
export const grow = task({ name: 'grow', run: (text) => text.slice(1) + text[0] });
export const echo = task({ name: 'echo', run: (value) => value });
export const listOf = task({ name: 'listOf', run: (...args) => args });
export const nap = task({ name: 'nap', run: (milliseconds) => sleep(milliseconds) });
export const lateLook = task({
  name: 'lateLook',
  setup: () => 'state',
  run() {
    (globalThis.contexts ??= []).push(this);
  },
});
export const lookBack = task({
  name: 'lookBack',
  run: () => globalThis.contexts.map(({ node, state }) => `${node} ${state}`),
});
const scratch = [];
const fillScratch = (value) => ((scratch[0] = Array.isArray(value) ? value[0] : value), scratch);
export const reuse = task({ name: 'reuse', run: fillScratch });
export const overwrite = task({
  name: 'overwrite',
  move: false,
  run: (value) => ((scratch[0] = NaN), fillScratch(value)),
});
