// Random nested graphs with every node option give what plain recursion gives. SEEDS sets how many are tried.
import { createEngine, Graph } from 'dagwright';
import { heft, loadBalanced } from 'dagwright/allocators';
import { reduction } from 'dagwright/optimizers';
import { memoryStore } from 'dagwright/stores';
import { validateTrace } from 'dagwright/testing';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { transports } from '../behaviour/transports.js';
import { addNodes, drawGraph, evaluate, NO_VALUE, randomOf } from './nested-graphs.js';

const SEEDS = Number(process.env.SEEDS ?? 60);
const SETUPS = {
  'by default': () => ({}),
  'with a store': () => ({ store: memoryStore() }),
  'with a planner and an optimizer': () => ({ allocator: heft(), optimizer: reduction() }),
  'with an allocator that places': () => ({ allocator: loadBalanced() }),
};

const outcomeOf = (run) =>
  run.then(
    (result) => ({ result }),
    (error) => ({ error, result: error.partial }),
  );

function check({ result, error }, expected, onError, label) {
  if (error !== undefined && error.code !== 'RUN_FAILED') throw error;
  expect(error !== undefined, `${label}: ${error?.message}`).toBe(expected.includes(NO_VALUE));
  if (result.trace !== undefined) validateTrace(result.trace, { tolerance: 50 });
  const isWhole = error === undefined || onError === 'continue';
  for (const [index, value] of expected.entries()) {
    const id = `n${index}`;
    if (result.has(id)) expect(result.get(id), `${label}, ${id}`).toEqual(value);
    else if (isWhole) expect(value, `${label}, ${id}`).toBe(NO_VALUE);
  }
}

describe.each(transports.filter(({ name }) => name !== 'bullmq'))('on $name', (transport) => {
  describe.each(Object.keys(SETUPS))('%s', (setup) => {
    const broken = [];
    let engine, close;
    beforeAll(async () => {
      const opened = await transport.open({ tasks: new URL('./tasks.js', import.meta.url), resources: { disk: 1 } });
      close = opened.close;
      engine = createEngine({
        backoff: 0,
        grace: 30_000,
        resources: { disk: 1 },
        ...opened.options,
        ...SETUPS[setup](),
      });
      engine[Symbol.for('dagwright.audit')]((problem) => broken.length < 5 && broken.push(problem));
      await engine.ready();
    });
    afterAll(() => engine.close().finally(close));

    test(
      'runs, jobs and streams give the values of a plain recursion',
      { timeout: 60_000 + 1000 * SEEDS },
      async () => {
        const first = 1000 * Object.keys(SETUPS).indexOf(setup);
        for (let seed = first; seed < first + SEEDS; seed++) {
          const random = randomOf(seed);
          const spec = drawGraph(random, random.pick([0, 0.05, 0.2]));
          const graph = new Graph();
          addNodes(graph, spec, graph.input('given'));
          const onError = random.pick(['stop', 'continue']);
          const options = { outputs: 'all', onError, concurrency: random.pick([1, 3, undefined, undefined]) };
          const run = (more) => outcomeOf(engine.run(graph, { ...options, inputs: { given: seed }, ...more }));
          const expected = evaluate(spec, seed);
          check(await run({ trace: random.chance(0.3) }), expected, onError, `seed ${seed}`);

          if (setup === 'with a store') {
            const resume = `job ${seed}`;
            const stop = new AbortController();
            let left = random.below(12);
            await run({ resume, signal: stop.signal, on: { 'node:done': () => left-- === 0 && stop.abort() } });
            for (const time of [1, 2]) check(await run({ resume }), expected, onError, `seed ${seed}, resume ${time}`);
          }
          if (random.chance(0.3) && !expected.includes(NO_VALUE)) {
            const items = [seed, 1, 2].map((given) => ({ given }));
            for await (const { inputs, result, error } of engine.stream(graph, items, options))
              check(
                { result: result ?? error.partial, error },
                evaluate(spec, inputs.given),
                onError,
                `seed ${seed}, stream`,
              );
          }
          expect(broken, `seed ${seed}`).toEqual([]);
          expect(engine.status()).toEqual([]);
        }
      },
    );
  });
});
