import { setImmediate as turn } from 'node:timers/promises';
import { createEngine, Graph, task, type DagwrightError, type Engine, type Resources } from 'dagwright';
import { memoryTracker } from 'dagwright/trackers';
import { expect, test } from 'vitest';

const tellUnits = task({
  name: 'tellUnits',
  async run() {
    await turn();
    return this.units;
  },
});

async function runInner(engine: Engine, cost: Resources) {
  await turn();
  const graph = new Graph();
  const node = graph.add(tellUnits, [], { cost });
  return (await engine.run(graph)).get(node);
}

/** The outer functions return promises without being declared async. */
async function nest(resources: Resources, count: number, outer: Resources, inner: Resources) {
  const tracker = memoryTracker();
  const engine = createEngine({ resources, tracker });
  const graph = new Graph();
  const nodes = Array.from({ length: count }, () => graph.add(() => runInner(engine, inner), [], { cost: outer }));
  try {
    const result = await engine.run(graph);
    return nodes.map((node) => result.get(node));
  } finally {
    expect(await tracker.available('local')).toMatchObject(resources);
    await engine.close();
  }
}

test('a function that is not declared async lends its claim to a run that it starts later', async () => {
  expect(await nest({ cpu: 2 }, 40, { cpu: 1 }, { cpu: 1 })).toHaveLength(40);
});

test('a nested run claims what the borrowed claim lacks', async () => {
  expect(await nest({ cpu: 2, memory: 64 }, 40, { cpu: 1 }, { cpu: 1, memory: 64 })).toHaveLength(40);
});

test('a node of a nested run is told of the units that it borrowed and those that it claimed', async () => {
  const [{ gpu }] = await nest({ gpu: 2 }, 1, { gpu: 1 }, { gpu: 2 });
  expect(gpu).toEqual([0, 1]);
});

test("nested runs that wait for each other's lenders fail rather than hang", async () => {
  const { failures } = (await nest({ cpu: 2 }, 2, { cpu: 1 }, { cpu: 2 }).catch(
    (error: unknown) => error,
  )) as DagwrightError;
  expect(failures?.[0].error).toMatchObject({ code: 'UNSATISFIABLE', message: expect.stringContaining('nested runs') });
});
