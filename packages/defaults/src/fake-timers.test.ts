import { execFileSync } from 'node:child_process';
import { createEngine, Graph, task } from 'dagwright';
import { memoryStore } from 'dagwright/stores';
import { threads } from 'dagwright/transports';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { busy } from './fixtures/busy.js';

const FAKED = [
  'setTimeout',
  'clearTimeout',
  'setInterval',
  'clearInterval',
  'setImmediate',
  'clearImmediate',
  'Date',
  'performance',
  'hrtime',
];
const realTime = performance;

beforeEach(() => void vi.useFakeTimers({ toFake: FAKED as never }));
afterEach(() => void vi.useRealTimers());

/** Enough work for many slices. */
function chain(callee, length) {
  const graph = new Graph();
  let last = graph.add(callee, [0.5]);
  while (graph.size < length) last = graph.add(callee, [last]);
  return { graph, last };
}

const spin = task({
  name: 'spin',
  pure: true,
  run(milliseconds) {
    for (const end = realTime.now() + milliseconds; realTime.now() < end;);
    return milliseconds;
  },
});

test.each([
  ['in the calling thread', spin, 100, () => ({})],
  ['of many nodes', (value) => value, 200_000, () => ({})],
  ['with a store', task({ name: 'same', pure: true, run: (value) => value }), 5000, () => ({ store: memoryStore() })],
  [
    'on threads',
    busy,
    100,
    () => ({ transports: [threads({ tasks: new URL('./fixtures/busy.js', import.meta.url), size: 2 })] }),
  ],
])('a run %s needs no timer that a test can replace', async (_, callee, length, optionsOf) => {
  const engine = createEngine(optionsOf());
  const { graph, last } = chain(callee, length);
  expect((await engine.run(graph)).get(last)).toBe(0.5);
  await engine.close();
});

test('a timeout follows the fake timers', async () => {
  const graph = new Graph();
  graph.add(() => new Promise(() => {}), [], { timeout: 3_600_000 });
  const engine = createEngine();
  await engine.ready();
  const failure = engine.run(graph).catch((error) => error);
  await vi.advanceTimersByTimeAsync(3_601_000);
  expect(await failure).toMatchObject({ failures: [{ error: { code: 'TIMEOUT' } }] });
});

test("node:test's mock timers may be on before dagwright is imported", () => {
  const source = `
    import { mock } from 'node:test';
    mock.timers.enable();
    const { createEngine, Graph } = await import('dagwright');
    const graph = new Graph();
    let last = graph.add(() => 0);
    while (graph.size < 200_000) last = graph.add((count) => count + 1, [last]);
    console.log((await createEngine().run(graph)).get(last));`;
  const output = execFileSync(process.execPath, ['--no-warnings', '--input-type=module', '-e', source], {
    encoding: 'utf8',
  });
  expect(output.trim()).toMatch('199999');
});
