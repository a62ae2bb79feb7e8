import { task } from 'dagwright';

const now = () => performance.timeOrigin + performance.now();

/** Keeps its thread busy, and gives when it began and ended. */
export const work = task({
  name: 'work',
  run(milliseconds) {
    const start = now();
    while (now() < start + milliseconds);
    return [start, now()];
  },
});

/** The same, but it only waits. */
export const wait = task({
  name: 'wait',
  async run(milliseconds) {
    const start = now();
    if (milliseconds > 0) await new Promise((resolve) => setTimeout(resolve, milliseconds));
    return [start, now()];
  },
});

export const empty = task({ name: 'empty', run: (value) => value });
