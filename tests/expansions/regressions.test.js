import { createEngine, Graph, task } from 'dagwright';
import { memoryStore } from 'dagwright/stores';
import { describe, expect, test } from 'vitest';

/** `work` fails once. The clean-up after it has a user, which finishes in that first run all the same. */
function setUp(cleanUpOptions) {
  const calls = [];
  const note = (name) => calls.push(name);
  const work = task({
    name: 'work',
    run() {
      if (note('work') === 1) throw new Error('Not this time.');
    },
  });
  const cleanUp = task({ name: 'cleanUp', run: () => note('cleanUp') });
  const report = task({ name: 'report', run: () => note('report') });
  const addTo = (graph) => {
    const worked = graph.add(work);
    return [worked, graph.add(report, [graph.add(cleanUp, [], { after: [worked], always: true, ...cleanUpOptions })])];
  };
  return { calls, addTo };
}

describe.each([{}, { transient: true }])('a resumed job, where a user of the clean-up %o is recorded', (options) => {
  test.each([
    ['an output', (graph, addTo) => addTo(graph)],
    ['needed by the clean-up alone', (graph, addTo) => [addTo(graph)[1]]],
    ['in a child', (graph, addTo) => [graph.expand([], (child) => addTo(child)[1])]],
  ])('runs a failed node that is %s again, and then its clean-up', async (_, build) => {
    const { calls, addTo } = setUp(options);
    const graph = new Graph();
    const outputs = build(graph, addTo);
    const engine = createEngine({ store: memoryStore() });
    const resume = () => engine.run(graph, { outputs, resume: 'job', onError: 'continue' });

    await expect(resume()).rejects.toMatchObject({ code: 'RUN_FAILED' });
    expect(calls).toEqual(['work', 'cleanUp', 'report']);
    await resume();
    await resume();
    expect(calls.slice(3)).toEqual(['work', 'cleanUp']);
    await engine.close();
  });
});

describe('a cached user of a pure node that comes after an effect', () => {
  const double = task({ name: 'double', pure: true, run: (value) => 2 * value });

  test.each([
    ['in a graph', (graph, addTo) => addTo(graph)],
    ['in a child', (graph, addTo) => graph.expand([], addTo)],
  ])('does not spare the effect %s', async (_, build) => {
    let effects = 0;
    const effect = task({ name: 'effect', run: () => effects++ });
    const graph = new Graph();
    const output = build(graph, (inner) => inner.add(double, [inner.add(double, [1], { after: [inner.add(effect)] })]));
    const engine = createEngine({ store: memoryStore() });

    await engine.run(graph, { outputs: [output] });
    const again = await engine.run(graph, { outputs: [output] });
    expect(again.get(output)).toBe(4);
    expect([...again.reused]).not.toEqual([]);
    expect(effects).toBe(2);
    await engine.close();
  });
});
