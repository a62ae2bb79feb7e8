import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { arbitraries, checkTracker, simulate } from 'dagwright/testing';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { PeakTracker } from './peak-tracker.js';

test('keeps the contract of a tracker', async () => {
  await expect(checkTracker(() => new PeakTracker(), { seed: 1 })).resolves.toBeUndefined();
});

test('keeps runs right while workers are lost and messages are late', async () => {
  await expect(simulate({ tracker: () => new PeakTracker(), seed: 1, runs: 30 })).resolves.toBeDefined();
});

test('never has a peak above the capacity', () => {
  const property = fc.property(arbitraries.capacity(), fc.array(arbitraries.cost()), (capacity, costs) => {
    const tracker = new PeakTracker();
    tracker.register('local', capacity);
    for (const cost of costs) tracker.request('local', cost);
    expect(tracker.peak).toBeLessThanOrEqual(capacity.cpu);
  });
  fc.assert(property, { seed: 1 });
});

test('is found in the container, and sees six nodes of 0.3 cpus run together', () => {
  const output = execFileSync(process.execPath, [fileURLToPath(new URL('./main.js', import.meta.url))], {
    encoding: 'utf8',
  });
  expect(output).toContain('held 1.8 of 2 cpus');
});
