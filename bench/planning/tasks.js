import { task } from 'dagwright';

/** Keeps its thread busy for a stated time, so that the ideal run is known. */
export const spin = task({
  name: 'spin',
  pure: true,
  run(milliseconds, before = 0) {
    const end = performance.now() + milliseconds;
    while (performance.now() < end);
    return before + milliseconds;
  },
});
