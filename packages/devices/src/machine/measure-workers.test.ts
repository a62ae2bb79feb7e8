import { best, planWith } from 'dagwright/allocators';
import { createProblem, type Device } from 'dagwright/core';
import { js, measureWorkers, wasm } from 'dagwright/devices';
import { runDuration } from 'dagwright/optimizers';
import { expect, test } from 'vitest';
import { graphOf, logistic } from '../fixtures/kernels.js';

const rated = (name: string, operations: number, upload: number, download: number): Device => ({
  ...js(),
  name,
  measure: () => ({ operations, upload, download }),
});

test('a transfer takes the download from one device and the upload to the other', async () => {
  expect(await measureWorkers([rated('a', 5, 4, 2), rated('b', 7, 2, 4)])).toEqual({
    workers: [
      { id: 'a', speed: 5 },
      { id: 'b', speed: 7 },
    ],
    bandwidth: [
      [4 / 3, 1],
      [2, 4 / 3],
    ],
  });
});

test('planners and estimators take the measurements of real devices', async () => {
  const measured = await measureWorkers([wasm({ threads: 1 }), wasm({ threads: 1 })]);
  const speeds = measured.workers.map(({ speed }) => speed);
  const { graph } = graphOf(logistic(10).formula, { x: 0 });
  const seconds = 40 / Math.max(...speeds);
  const plan = await planWith(best(), createProblem(graph, measured));
  expect(plan.makespan / seconds).toBeCloseTo(1);
  expect(runDuration({ workers: speeds, bandwidth: measured.bandwidth }).estimate(graph)).toBe(seconds);
});

test('what is not a list of devices is refused', async () => {
  await expect(measureWorkers([wasm] as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
});
