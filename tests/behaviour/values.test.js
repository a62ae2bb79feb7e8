import { Graph } from 'dagwright';
import { describe, expect, test } from 'vitest';
import { failureOf, shareEngine, times } from './harness.js';
import { transports } from './transports.js';
import * as tasks from './value-tasks.js';

/** Few enough for a batch, and enough for a region. The early rounds measure the tasks, so later ones share batches. */
const SIZES = [10, 10, 10, 200];

describe.each(transports)('on $name', (transport) => {
  const shared = shareEngine(transport, { tasks: new URL('./value-tasks.js', import.meta.url), workers: 1 });

  test('a table that a task keeps and returns is never emptied', async () => {
    for (let round = 0; round < 3; round++) expect((await shared.engine.call(tasks.table)).ys).toHaveLength(10_000);
    expect(await shared.engine.call(tasks.tableLengths)).toEqual([10_000, 10_000]);
  });

  describe.each(['small', 'map', 'large'])('with a %s value in memory that the next call overwrites', (form) => {
    test.each([tasks.reusing, tasks.reusingLater])(
      'users of $name, which says move: false, get what it returned',
      async (task) => {
        for (const size of SIZES) {
          const graph = new Graph();
          const pairs = times(size, (n) =>
            graph.add(
              tasks.readBoth,
              [n, n + 1].map((each) => graph.add(task, [form, each])),
            ),
          );
          const result = await shared.engine.run(graph, { concurrency: 1 });
          expect(pairs.map((node) => result.get(node))).toEqual(times(size, (n) => [n, n + 1]));
        }
      },
    );

    test.each([tasks.reusing, ...(transport.remote ? [tasks.reusingUnsaid] : [])])(
      'the outputs of $name are what it returned',
      async (task) => {
        for (const size of SIZES) {
          const graph = new Graph();
          const nodes = times(size, (n) => graph.add(task, [form, n]));
          const result = await shared.engine.run(graph);
          expect(nodes.map((node) => tasks.byteOf(result.get(node)))).toEqual(times(size, (n) => n));
        }
      },
    );
  });

  test.each([3, 300])(
    "a list of %i keeps its named fields, and a set and a map find the value's own objects",
    async (length) => {
      const { set, map, rows, numbers } = await shared.engine.call(tasks.tangled, [length]);
      expect([set.has(rows[0]), map.has(rows[0]), rows.last === rows[0]]).toEqual([true, true, true]);
      expect([rows.last.bytes, numbers.unit]).toStrictEqual([Buffer.from('row'), 'm']);
    },
  );

  if (!transport.remote) return;

  test('a pure call that has reported is not repeated because the next blocks its worker', async () => {
    let reports = 0;
    const on = { 'node:report': () => reports++ };
    for (const milliseconds of [...times(20, () => 0), 400]) {
      const graph = new Graph();
      graph.add(tasks.linger, [graph.add(tasks.announce), milliseconds]);
      await shared.engine.run(graph, { onError: 'continue', on }).catch(() => undefined);
    }
    expect(reports).toBe(21);
  });

  test.each(['a constant', 'an input', 'a value from main', 'a constant of a stream'])(
    'a large value that is %s reaches a worker once in a run',
    async (role) => {
      const { engine } = shared;
      for (const [length, task] of [
        [200_000, tasks.lengthOf],
        [200_000, tasks.lengthInBatches],
        [2000, tasks.lengthInBatches],
      ]) {
        const value = new tasks.Counted('x'.repeat(length));
        const graph = new Graph();
        const input = graph.input('value');
        const argument = { 'an input': input, 'a value from main': graph.add(() => value, []) }[role] ?? value;
        const isStream = role.endsWith('stream');
        const nodes = times(isStream ? 1 : 3000, (n) => graph.add(task, [argument, isStream ? input : n]));
        const before = await engine.call(tasks.countArrivals);
        const lengths = [];
        if (isStream) {
          for await (const item of engine.stream(
            graph,
            times(3000, (n) => ({ value: n })),
            { outputs: nodes },
          ))
            lengths.push(item.result.get(nodes[0]));
        } else {
          const result = await engine.run(graph, { inputs: { value }, outputs: nodes });
          lengths.push(...nodes.map((node) => result.get(node)));
        }
        expect(lengths).toEqual(times(3000, (n) => length + n));
        expect((await engine.call(tasks.countArrivals)) - before).toBe(1);
      }
    },
  );

  test('a large constant that changes between runs is sent again', async () => {
    const list = times(5000, () => 0);
    const graph = new Graph();
    const [first] = times(300, (n) => graph.add(tasks.lengthOf, [list, n]));
    expect((await shared.engine.run(graph)).get(first)).toBe(5000);
    list.push(0);
    expect((await shared.engine.run(graph)).get(first)).toBe(5001);
  });

  test('a task that says move: true, and returns a constant that many use, does not empty it', async () => {
    const constant = new Uint8Array(70_000);
    const graph = new Graph();
    const nodes = times(100, () => graph.add(tasks.passOn, [constant]));
    const result = await shared.engine.run(graph);
    expect(nodes.map((node) => result.get(node).length)).toEqual(times(100, () => 70_000));
  });

  test('a constant that many use, and that cannot be sent, fails each of them and no other', async () => {
    const constant = { text: 'x'.repeat(50_000), callback() {} };
    const graph = new Graph();
    times(100, (n) => graph.add(tasks.lengthOf, [n % 2 === 0 ? constant : 'short', n]));
    const { failures } = await failureOf(shared.engine.run(graph, { onError: 'continue' }));
    expect(failures.map(({ error }) => error.message)).toEqual(
      times(50, () => expect.stringMatching(/An argument cannot be sent.*callback/)),
    );
  });
});
