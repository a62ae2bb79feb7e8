import { task } from 'dagwright';

/** Keeps its thread busy for one millisecond. */
export const millisecond = task({
  name: 'millisecond',
  run(count) {
    for (const end = performance.now() + 1; performance.now() < end;);
    return count + 1;
  },
});
