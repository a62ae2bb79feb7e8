// A file of its own, since a map task that another test has compiled keeps the device, with any threads that it has started.
import { availableParallelism } from 'node:os';
import { createEngine } from 'dagwright';
import { detectResources } from 'dagwright/core';
import { mapTask, range } from 'dagwright/devices';
import { expect, onTestFinished, test, vi } from 'vitest';
import * as model from '../fixtures/model.js';

test('many map tasks share one set of threads', async () => {
  const started = vi.fn();
  process.on('worker', started);
  onTestFinished(() => void process.off('worker', started));
  const engine = createEngine();
  onTestFinished(() => engine.close());
  const declare = (name: string) => mapTask({ name, graph: model.graph, output: model.outputs, reduce: 'sum' });
  const inputs = { spot: 100, seed: 1, i: range(1e6) };
  // Threads start only after some work, so each task gets as many calls as the first needed.
  let calls = 0;
  for (const first = declare('first'); detectResources().cpu > 1 && started.mock.calls.length === 0; calls++)
    await engine.call(first, [inputs]);
  for (let count = 0; count < availableParallelism() + 1; count++) {
    const price = declare(`price ${count}`);
    for (let call = 0; call <= calls; call++) await engine.call(price, [inputs]);
  }
  expect(started.mock.calls.length).toBeLessThanOrEqual(availableParallelism());
});
