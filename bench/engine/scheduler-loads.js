// Loads that stress one part of the scheduler. Each takes a size, and gives a function that runs it and counts its calls.
import { setImmediate as turn } from 'node:timers/promises';
import { createEngine, Graph, task } from 'dagwright';
import { memoryStore } from 'dagwright/stores';

const times = (count, each) => Array.from({ length: count }, (_, index) => each(index));

/** `build` adds nodes to a graph, and is given a function that counts as one call. */
function oneGraph(build, engineOptions, runOptions) {
  return (size) => async () => {
    const engine = createEngine(engineOptions?.());
    const graph = new Graph();
    let calls = 0;
    await build({ graph, size, engine, count: () => calls++ });
    await engine.run(graph, runOptions).catch((error) => (runOptions?.onError ? undefined : Promise.reject(error)));
    await engine.close();
    return calls;
  };
}

/** Runs of two nodes that wait for a turn of the event loop. */
function waitingRuns(costOf, resources, nests = false) {
  return (size) => async () => {
    const engine = createEngine({ resources });
    let calls = 0;
    const graphOf = (work, index) => {
      const graph = new Graph();
      times(2, () => graph.add(work, [], { cost: costOf(index) }));
      return graph;
    };
    const work = () => turn(calls++);
    const nest = () => engine.run(graphOf(work, 0));
    await Promise.all(times(nests ? size / 4 : size / 2, (index) => engine.run(graphOf(nests ? nest : work, index))));
    await engine.close();
    return calls;
  };
}

const scarce = () => ({ resources: { memory: 250 } });
const badRow = new Error('A bad row');

export const loads = {
  'waiting runs': { size: 2000, create: waitingRuns(() => ({ cpu: 1 }), { cpu: 2 }) },
  'waiting runs, each with its own cost': {
    size: 2000,
    create: waitingRuns((index) => ({ cpu: 1, memory: 100 + ((index * 7919) % 10_007) / 100 }), {
      cpu: 2,
      memory: 250,
    }),
  },
  'waiting runs that nest a run': { size: 2000, create: waitingRuns(() => ({ cpu: 1 }), { cpu: 2 }, true) },
  'nested runs that wait for what their callers do not hold': {
    size: 1000,
    create: (size) => async () => {
      const engine = createEngine({ resources: { memory: size, gpu: 1 } });
      let calls = 0;
      const run = (work, cost) => {
        const graph = new Graph();
        graph.add(work, [], { cost });
        return engine.run(graph);
      };
      const nest = () => run(() => turn(calls++), { memory: 1, gpu: 1 });
      await Promise.all(times(size, () => run(nest, { memory: 1 })));
      await engine.close();
      return calls;
    },
  },
  'levels of nesting, each of which borrows': {
    size: 1000,
    create: (size) => async () => {
      const engine = createEngine({ resources: { db: 1 } });
      let calls = 0;
      function descend() {
        const graph = new Graph();
        graph.add(() => ++calls < size && descend(), [], { cost: { db: 1 } });
        return engine.run(graph);
      }
      await descend();
      await engine.close();
      return calls;
    },
  },
  'tasks with a concurrency each': {
    size: 3000,
    create: oneGraph(
      ({ graph, size, count }) =>
        times(size / 3, (index) => {
          const own = task({ name: `task${index}`, concurrency: 1, cost: { memory: 0.1 }, run: () => turn(count()) });
          times(3, () => graph.add(own));
        }),
      scarce,
      { concurrency: Infinity },
    ),
  },
  'failures after a cache hit': {
    size: 5000,
    create: oneGraph(
      async ({ graph, size, engine, count }) => {
        const settings = graph.add(task({ name: 'settings', pure: true, run: () => 1 }));
        await engine.run(graph);
        const fail = () => {
          count();
          throw badRow;
        };
        times(size, () => graph.add(fail, [settings]));
      },
      () => ({ store: memoryStore() }),
      { onError: 'continue' },
    ),
  },
  'failing items of a wide stream': {
    size: 2000,
    create: (size) => async () => {
      const engine = createEngine();
      const graph = new Graph();
      const input = graph.input('x');
      times(2, () => graph.add(() => Promise.reject(badRow), [input]));
      let failed = 0;
      for await (const { ok } of engine.stream(
        graph,
        times(size, (x) => ({ x })),
        { concurrency: size },
      ))
        failed += Number(!ok);
      await engine.close();
      return failed;
    },
  },
  'collocated nodes, each with its own cost': {
    size: 2000,
    create: oneGraph(({ graph, size, count }) => {
      const first = graph.add(count);
      times(size - 1, (index) => graph.add(count, [], { cost: { memory: 100 + index / 1000 }, collocate: first }));
    }, scarce),
  },
  priorities: {
    size: 10_000,
    create: oneGraph(({ graph, size, count }) =>
      times(size, (index) => graph.add(count, [], { priority: (index * 7919) % size })),
    ),
  },
  'priorities, with costs that must wait': {
    size: 2000,
    create: oneGraph(({ graph, size, count }) => {
      const work = () => turn(count());
      times(size, (index) =>
        graph.add(work, [], { priority: (index * 7919) % size, cost: { memory: 100 + (index % 50) } }),
      );
    }, scarce),
  },
  'distinct costs': {
    size: 2000,
    create: oneGraph(
      ({ graph, size, count }) =>
        times(size, (index) => graph.add(count, [], { cost: { memory: 100 + index / 1000 } })),
      scarce,
    ),
  },
  'distinct costs that must wait': {
    size: 2000,
    create: oneGraph(({ graph, size, count }) => {
      const work = () => turn(count());
      times(size, (index) => graph.add(work, [], { cost: { memory: 60 + ((index * 7919) % size) * (100 / size) } }));
    }, scarce),
  },
};
