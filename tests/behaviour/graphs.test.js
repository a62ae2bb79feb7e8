import { ref } from 'dagwright';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventually, failureOf, graphOf, holder, shareEngine, times } from './harness.js';
import * as tasks from './run-tasks.js';
import { transports } from './transports.js';

describe.each(transports)('on $name', (transport) => {
  const shared = shareEngine(transport, { workers: 2, slots: 2 });
  const valueOf = async ([graph, node], options) => (await shared.engine.run(graph, options)).get(node);

  test('nodes, constants, lists, records and forward references mix', async () => {
    const linear = graphOf((graph) =>
      graph.add(tasks.add, [
        graph.add(tasks.multiply, [graph.input('x'), 3]),
        graph.add(tasks.multiply, [graph.input('y'), 2]),
      ]),
    );
    expect(await valueOf(linear, { inputs: { x: 10, y: 20 } })).toBe(70);
    const answer = graphOf((graph) =>
      graph.add(tasks.format, [graph.add((n) => 2 * n, [graph.add(tasks.identity, [42])])]),
    );
    expect(await valueOf(answer)).toBe('The final answer is: 84');
    const mixed = graphOf((graph) => {
      const node = graph.add(tasks.list, [[ref('z'), 1], { z: ref('z'), k: 'v' }, ref('z'), ref('z')]);
      graph.add(tasks.add, [2, 3], { id: 'z' });
      return node;
    });
    expect(await valueOf(mixed)).toEqual([[5, 1], { z: 5, k: 'v' }, 5, 5]);
  });

  test('ids of any text work', async () => {
    const ids = ['__proto__', 'constructor', 'a"b', '*/', '\n', 'add#3'];
    const [graph, nodes] = graphOf((g) => ids.map((id) => g.add(tasks.held, [g.input(`${id} in`)], { id })));
    const inputs = Object.fromEntries(ids.map((id) => [`${id} in`, 0]));
    const result = await shared.engine.run(graph, { inputs, answer: ({ node }) => node });
    expect(nodes.map((node) => result.get(node))).toEqual(ids);
    expect(ids.map((id) => result.get(id))).toEqual(ids);
    expect([...result.allocations.keys()]).toEqual(ids);
  });

  test('the shared node of a diamond runs once, and only what the outputs need runs', async () => {
    const gate = holder();
    const [graph, bottom] = graphOf((g) => {
      const top = g.add(tasks.held, [], { id: 'top' });
      g.add(tasks.raise, [top]);
      return g.add(tasks.add, [g.add(tasks.add, [top, 'L']), g.add(tasks.add, [top, 'R'])]);
    });
    gate.open();
    const result = await shared.engine.run(graph, { answer: gate.answer, outputs: [bottom] });
    expect(result.get(bottom)).toBe('topLtopR');
    expect(gate.asked).toHaveLength(1);
    expect(result.allocations.size).toBe(4);
    expect(() => result.get('top')).toThrow(/"top" is not an output/);
  });

  test('a chain of a million nodes runs', async () => {
    const chain = graphOf((graph) =>
      times(1_000_000, () => 0).reduce((node) => graph.add(tasks.add, [node, 1]), graph.input('x')),
    );
    expect(await valueOf(chain, { inputs: { x: 5 } })).toBe(1_000_005);
  });

  test('a node takes 200,000 nodes in a list', async () => {
    const wide = graphOf((graph) =>
      graph.add(tasks.sum, [times(200_000, (index) => graph.add(tasks.add, [index, 1]))]),
    );
    expect(await valueOf(wide)).toBe((200_000 * 200_001) / 2);
  });

  test('users get exactly undefined, null, an array or a typed array', async () => {
    const values = [undefined, null, [1, [2]], new Float32Array([1.5]), 0, '', false];
    const echo = graphOf((graph) =>
      graph.add(
        tasks.list,
        values.map((value) => graph.add(tasks.identity, [value])),
      ),
    );
    expect(await valueOf(echo)).toStrictEqual(values);
    expect(await valueOf(graphOf((graph) => graph.add(tasks.identity, [undefined])))).toBeUndefined();
  });

  test.each([null, undefined, 'text', new RangeError('far')])('throwing %s fails the node', async (thrown) => {
    const error = await failureOf(valueOf(graphOf((graph) => graph.add(tasks.raise, [thrown], { id: 'bad' }))));
    expect(error).toMatchObject({ code: 'RUN_FAILED', message: expect.stringContaining('"bad"') });
    expect(error.failures).toEqual([{ node: 'bad', error: thrown, attempts: 1 }]);
  });

  test('a node is tried again as often as it says', async () => {
    const retries = [];
    const on = { 'node:retry': ({ attempt, delay }) => retries.push([attempt, delay]) };
    expect(
      await valueOf(
        graphOf((graph) => graph.add(tasks.flaky, [3])),
        { on },
      ),
    ).toBe(3);
    expect(retries).toEqual([
      [1, 20],
      [2, 40],
    ]);
    const { failures } = await failureOf(valueOf(graphOf((graph) => graph.add(tasks.flaky, [3], { retries: 1 }))));
    expect(failures).toMatchObject([{ attempts: 2, error: { message: 'try 2' } }]);
  });

  test('after a failure nothing new starts, running nodes are signalled, and every failure is reported', async () => {
    const gate = holder();
    const [graph, early] = graphOf((g) => {
      const first = g.add(tasks.add, [1, 1]);
      g.add(tasks.raise, [g.add(tasks.held, [first], { id: 'fuse' })], { id: 'bad' });
      g.add(tasks.complains, [], { id: 'complains' });
      g.add(tasks.held, [g.add(tasks.held, [], { id: 'heeds' })], { id: 'later' });
      return first;
    });
    const failing = failureOf(shared.engine.run(graph, { answer: gate.answer, outputs: 'all' }));
    await gate.until(3);
    gate.release('fuse');
    const { failures, skipped, partial } = await failing;
    expect(failures).toMatchObject([
      { node: 'bad', error: 'fuse' },
      { node: 'complains', error: { message: 'signalled: true' } },
    ]);
    expect(skipped.toSorted((a, b) => b.node.localeCompare(a.node))).toEqual([
      { node: 'later', cause: 'bad' },
      { node: 'heeds', cause: 'bad' },
    ]);
    expect(gate.asked).toHaveLength(3);
    expect(partial.get(early)).toBe(2);
    expect(partial.has('later')).toBe(false);
  });

  test('with "continue" all independent nodes finish, and each other is skipped with its cause', async () => {
    const [graph] = graphOf((g) =>
      times(200, (index) =>
        g.add(tasks.add, [g.add(tasks.failIfOdd, [index], { id: `a${index}` }), 1], { id: `b${index}` }),
      ),
    );
    const { failures, skipped, partial } = await failureOf(shared.engine.run(graph, { onError: 'continue' }));
    const odd = times(100, (index) => 2 * index + 1);
    expect(new Set(failures.map(({ node }) => node))).toEqual(new Set(odd.map((index) => `a${index}`)));
    expect(new Set(skipped)).toEqual(new Set(odd.map((index) => ({ node: `b${index}`, cause: `a${index}` }))));
    expect(odd.map((index) => partial.get(`b${index - 1}`))).toEqual(odd);
  });

  test('a run waits for an answer that comes later, and says so meanwhile', async () => {
    const gate = holder();
    const asking = graphOf((graph) =>
      graph.add(tasks.add, [graph.add(tasks.held, [], { id: 'asks' }), 1], { id: 'next' }),
    );
    const running = valueOf(asking, { answer: gate.answer });
    await gate.until(1);
    // If the two shared a batch, "next" counts as running until it is recalled.
    await eventually(() =>
      expect(shared.engine.status()).toMatchObject([
        { node: 'asks', state: 'running', worker: gate.asked[0].worker },
        { node: 'next', state: 'waiting', reason: 'arguments', detail: 'needs node "asks"' },
      ]),
    );
    gate.release('asks', 41);
    expect(await running).toBe(42);
    expect(shared.engine.status()).toEqual([]);
    expect((await failureOf(valueOf(asking))).failures[0].error.code).toBe('UNANSWERED');
  });

  test('an aborted run has the outputs that did finish', async () => {
    const controller = new AbortController();
    const [graph, first] = graphOf((g) => g.add(tasks.add, [1, 2]));
    graph.add(tasks.held, [first]);
    const answer = () => new Promise(() => controller.abort(new Error('enough')));
    const error = await failureOf(shared.engine.run(graph, { answer, signal: controller.signal, outputs: 'all' }));
    expect(error).toMatchObject({ code: 'ABORTED', cause: { message: 'enough' }, failures: [] });
    expect(error.partial.get(first)).toBe(3);
    const again = await failureOf(shared.engine.run(graph, { signal: controller.signal }));
    expect([again.code, again.partial.has(first)]).toEqual(['ABORTED', false]);
  });

  test('200 nodes that each start a run on the same engine all finish', async () => {
    const inner = (index) => valueOf(graphOf((graph) => graph.add(tasks.add, [index, 1])));
    expect(
      await valueOf(graphOf((graph) => graph.add(tasks.sum, [times(200, (index) => graph.add(inner, [index]))]))),
    ).toBe(20_100);
  });

  test('a listener that throws harms neither the run nor other listeners, and its error is heard', async () => {
    const { engine } = shared;
    const heard = [];
    onTestFinished(() => engine.removeAllListeners());
    engine.on('node:done', () => expect.unreachable('listener'));
    engine.on('node:done', ({ node }) => heard.push(node));
    engine.on('error', (error) => heard.push(error.message));
    expect(await valueOf(graphOf((graph) => graph.add(tasks.add, [1, 2], { id: 'n' })))).toBe(3);
    expect(heard).toEqual([expect.stringContaining('listener'), 'n']);
  });

  test('ready nodes go by priority', async () => {
    const order = [];
    const [graph] = graphOf((g) =>
      [1, 5, -2, 3].map((priority) => g.add(tasks.add, [1, 1], { id: `p${priority}`, priority })),
    );
    graph.add(tasks.add, [ref('p3'), 1], { id: 'p4', priority: 4 });
    await shared.engine.run(graph, { concurrency: 1, on: { 'node:start': ({ node }) => order.push(node) } });
    expect(order).toEqual(['p5', 'p3', 'p4', 'p1', 'p-2']);
  });

  test('a run keeps to its concurrency', async () => {
    const gate = holder();
    const [graph] = graphOf((g) => times(6, () => g.add(tasks.held, [])));
    const running = shared.engine.run(graph, { answer: gate.answer, concurrency: 3 });
    await gate.until(3);
    await eventually(() =>
      expect(shared.engine.status().flatMap(({ reason }) => reason ?? [])).toEqual(times(3, () => 'concurrency')),
    );
    gate.open();
    await running;
  });
});
