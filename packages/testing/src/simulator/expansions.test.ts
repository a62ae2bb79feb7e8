import { Graph, type Allocator } from 'dagwright/core';
import { simulate, type SimulationError, type SimulationOptions } from 'dagwright/testing';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { Random } from './environment/random.js';
import { drawScenario } from './scenarios/families.js';
import type { Scenario } from './scenarios/scenario.js';

type Options = Record<string, unknown>;

const failureOf = (options: SimulationOptions = {}) =>
  simulate({ seed: 1, runs: 300, families: ['expansions'], ...options }).then(
    expect.unreachable,
    (error: SimulationError) => error,
  );

/** Makes an engine that misreads the options of nodes. */
function misread(method: 'add' | 'each' | 'expand', change: (options: Options) => Options): void {
  const original = Graph.prototype[method] as (...args: unknown[]) => never; // oxlint-disable-line typescript/unbound-method
  vi.spyOn(Graph.prototype, method).mockImplementation(function (this: Graph, ...[first, second, options]: unknown[]) {
    return original.call(this, first, second, { ...(options as Options), ...change(options as Options) });
  });
}

function depthOf(graphs: Scenario['graphs'], graph: number): number {
  const below = graphs[graph].map(({ expansion }) =>
    expansion === undefined || expansion.kind === 'each'
      ? 0
      : Number(expansion.kind !== 'round') + depthOf(graphs, expansion.graph),
  );
  return Math.max(...below);
}

afterEach(() => void vi.restoreAllMocks());

describe('simulate, with expansions', () => {
  test('finds no broken invariant, under every kind of fault', async () => {
    const {
      nestedRuns: _runs,
      questions: _questions,
      setups: _setups,
      ...tally
    } = await simulate({ seed: 1, runs: 80, families: ['expansions'] });
    for (const [name, count] of Object.entries(tally)) expect(count, name).toBeGreaterThan(0);
  });

  test.each([
    ['one worker with one slot', [1]],
    ['main alone, with a concurrency of 1', []],
  ])('finishes a deep recursion on %s and one unit of each resource', async (_, slots) => {
    const families = ['expansions-one-slot'] as const;
    const deep = Array.from({ length: 80 }, (_, seed) => ({
      seed,
      ...drawScenario(new Random(seed), families).scenario,
    }))
      .filter(({ workers, graphs, runs }) => workers.length === slots.length && depthOf(graphs, runs[0].graph) >= 40)
      .slice(0, 2);
    expect(deep).toHaveLength(2);
    for (const { seed, workers, capacities, graphs, runs } of deep) {
      const calls = graphs.flat().filter(({ expansion }) => expansion === undefined);
      expect(workers.map((worker) => worker.slots)).toEqual(slots);
      expect(capacities).toEqual({ local: { cpu: 1, gpu: 1 } });
      for (const { options } of calls) expect(options.cost).toEqual(capacities.local);
      if (workers.length === 0) for (const run of runs) expect(run.concurrency).toBe(1);
      const tally = await simulate({ seed, runs: 1, families });
      expect(tally.done).toBe(runs.length);
      expect(tally.expansions).toBeGreaterThanOrEqual(40);
    }
  });

  test.each<[string, RegExp, Parameters<typeof misread>]>([
    [
      'ignores `after`',
      /which it comes after|after a node that comes after/,
      ['add', ({ always, after }) => ({ after: always ? after : [] })],
    ],
    [
      'ignores `when`',
      /its "when"/,
      ['add', ({ when, after = [] }) => ({ when: undefined, after: [after, when ?? []].flat() })],
    ],
    ['ignores `always`', /says "always"/, ['add', () => ({ always: false })]],
    ['ignores the cost of an item', /no claim for its cost|brought the use/, ['each', () => ({ cost: undefined })]],
    [
      'builds a child too often',
      /more often than its retries/,
      ['expand', ({ retries }) => ({ retries: retries && 9 })],
    ],
    ['gives up on a child too soon', /tries left|wrongly/, ['expand', () => ({ retries: 0 })]],
    [
      'takes another value for a fallback',
      /wrong (argument|value)/,
      [
        'add',
        ({ fallback }) => ({
          fallback: fallback && (async (error: unknown) => [await (fallback as (error: unknown) => unknown)(error)]),
        }),
      ],
    ],
  ])('catches an engine that %s', async (_, message, fault) => {
    misread(...fault);
    expect((await failureOf()).message.split('\n')[0]).toMatch(message);
  });

  test('tries an allocator on children, and replays its failure', async () => {
    const allocator = (): Allocator => ({
      name: 'lost',
      place: (node, workers) => (node.id.includes('/') ? { ...workers[0], id: 'nowhere' } : workers[0]),
    });
    const first = await failureOf({ allocator });
    expect(first.message).toContain(`{ seed: ${first.seed}, runs: 1, families: ['expansions'] }`);
    const again = await failureOf({ allocator, seed: first.seed, runs: 1 });
    expect(again.log).toEqual(first.log);
    expect(again.message).toBe(first.message);
  });

  test('goes the same way each time', async () => {
    const options: SimulationOptions = { seed: 1, runs: 15, families: ['expansions'] };
    expect(await simulate(options)).toEqual(await simulate(options));
  });
});
