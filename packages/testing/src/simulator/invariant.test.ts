import { Graph, task } from 'dagwright';
import { simulate, type SimulationState } from 'dagwright/testing';
import { describe, expect, test } from 'vitest';
import { failureOf } from './fixtures/failure-of.js';
import type { Scenario } from './scenarios/scenario.js';

function withinCapacity({ running, machines }: SimulationState): void {
  for (const { id, capacity } of machines) {
    const costs = running.filter(({ machine }) => machine === id).flatMap(({ cost }) => Object.entries(cost));
    for (const [name] of costs) {
      const used = costs.reduce((sum, [other, amount]) => sum + (other === name ? amount : 0), 0);
      if (!(used <= capacity[name] + 1e-6)) throw new Error(`${id} has ${used} of ${name} in use.`);
    }
  }
}

function oneOnEachWorker({ running }: SimulationState): void {
  const workers = running.map(({ worker }) => worker).filter((worker) => worker !== 'main');
  const twice = workers.find((worker, index) => workers.indexOf(worker) !== index);
  if (twice !== undefined) throw new Error(`Two calls run on ${twice}.`);
}

describe('an invariant', () => {
  test('that is true holds in every family, also where calls lend or run in groups', async () => {
    await expect(simulate({ seed: 1, runs: 120, invariant: withinCapacity })).resolves.toMatchObject({ seeds: 120 });
  });

  test('sees each call start, and what waits at quiet moments', async () => {
    const work = task({ name: 'work', cost: { gpu: 1 }, run: (item: number) => item });
    const graph = new Graph();
    for (const id of ['a', 'b']) graph.add(work, [1], { id });
    const states: SimulationState[] = [];
    const machines = [{ id: 'box', capacity: { gpu: 1 }, workers: 1, slots: 2 }];
    const options = { graphs: [graph], machines, tenants: ['acme'], families: ['basic'] } as const;
    const { calls } = await simulate({ ...options, seed: 1, runs: 10, invariant: (state) => void states.push(state) });
    expect(states.filter(({ running }) => running.length > 0).length).toBeGreaterThan(calls);
    const node = { task: 'work', cost: { gpu: 1 }, run: 1, tenant: 'acme', priority: 0 };
    expect(states).toContainEqual({
      running: [{ ...node, node: 'a', worker: 'box/1', machine: 'box' }],
      waiting: [{ ...node, node: 'b', reason: 'resources' }],
      machines: [
        { id: 'local', capacity: {} },
        { id: 'box', capacity: { gpu: 1 } },
      ],
      now: expect.any(Number),
    });
  });

  test('changes nothing of what happens', async () => {
    const options = { seed: 1, runs: 20 };
    expect(await simulate({ ...options, invariant() {} })).toEqual(await simulate(options));
  });

  test('fails the simulation with what it throws', async () => {
    const cause = new RangeError('Nothing may run.');
    const invariant = (): never => {
      throw cause;
    };
    const error = await failureOf({ invariant });
    expect(error).toMatchObject({ code: 'CONTRACT_BROKEN', message: expect.stringContaining('Nothing may run.') });
    expect(error.cause).toBe(cause);
  });

  test.each([async () => {}, () => Promise.reject(new Error('Too late.'))])(
    'is refused if it is async',
    async (check) => {
      expect(await failureOf({ invariant: check as () => void })).toMatchObject({
        code: 'INVALID_ARGUMENT',
        message: expect.stringContaining('must not be async'),
      });
    },
  );
});

describe('a failure', () => {
  test.each(['basic', 'nested', 'expansions', 'services', 'stores'] as const)(
    'shrinks in the family %s',
    async (family) => {
      const error = await failureOf({ invariant: oneOnEachWorker, families: [family] });
      const { workers, graphs, losses } = error.scenario as Scenario;
      expect(error.message).toContain('Two calls run on');
      expect(workers.length).toBeLessThanOrEqual(2);
      expect(losses).toEqual([]);
      expect(graphs.flat().length).toBeLessThanOrEqual(4);
      expect(error.log.length).toBeLessThan(25);
    },
  );

  test('is printed with its small scenario, and replays as that', async () => {
    const first = await failureOf({ invariant: oneOnEachWorker });
    expect(first.message).toMatch(/^ {2}machine \w+ \{.*\}, with \w+\/\d \(slots [23]\)$/m);
    expect(first.message).toMatch(/^ {4}n0 = task\d\(\), 1 ms/m);
    expect(first.message).toContain(first.log.at(-1));
    expect(first.message).toContain(`{ seed: ${first.seed}, runs: 1 }`);
    const again = await failureOf({ invariant: oneOnEachWorker, seed: first.seed, runs: 1 });
    expect([again.message, again.scenario, again.log]).toEqual([first.message, first.scenario, first.log]);
  });

  test('does not turn into another kind as it shrinks', async () => {
    let hasFailed = false;
    const invariant = (state: SimulationState): void => {
      if (hasFailed && state.machines.length === 1) throw new Error('There is only one machine.');
      if (state.machines.length === 1 || state.running.length === 0) return;
      hasFailed = true;
      throw new Error('Something runs.');
    };
    const { message, scenario } = await failureOf({ invariant, families: ['basic'] });
    expect(message).toContain('Something runs.');
    expect(Object.keys((scenario as Scenario).capacities)).toHaveLength(2);
  });

  test('is not shrunk if a plugin really hangs', async () => {
    let plans = 0;
    const allocator = { plan: () => new Promise<never>(() => plans++) };
    const graph = new Graph();
    graph.add(task({ name: 'work', run() {} }));
    const error = await failureOf({ allocator, timeout: 20, graphs: [graph], families: ['basic'] });
    expect(error.message).toContain('plan() did not finish in 20 ms');
    expect(plans).toBeLessThanOrEqual((error.scenario as Scenario).runs.length);
  });
});
