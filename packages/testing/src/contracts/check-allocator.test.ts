import {
  best,
  firstFit,
  greedy,
  heft,
  keepFree,
  leastLoaded,
  loadBalanced,
  peft,
  placeBy,
  preferData,
} from 'dagwright/allocators';
import type { Allocator, Plan, Problem, WorkerInfo } from 'dagwright/core';
import { checkAllocator, type ContractError } from 'dagwright/testing';
import { describe, expect, test } from 'vitest';
import { stopTheClock } from './fixtures/stop-the-clock.js';

const heftWith = (change: (plan: Plan) => Plan, see = (problem: Problem) => problem): Allocator => ({
  plan: async (problem) => change(await heft().plan(see(problem))),
});
const blindTo = (see: (problem: Problem) => Partial<Problem>) =>
  heftWith(
    (plan) => plan,
    (problem) => ({ ...problem, ...see(problem) }),
  );

const correct: Record<string, () => Allocator> = {
  firstFit,
  loadBalanced,
  greedy,
  heft,
  peft,
  best,
  placeBy: () => placeBy(keepFree('gpu'), preferData(), leastLoaded()),
  'one that picks at random': () => ({ place: (_, workers) => workers[Math.floor(Math.random() * workers.length)] }),
  'one that only sometimes picks': () => ({ place: (_, workers) => workers.find(({ machine }) => machine === 'm1') }),
  'one that only orders': () => ({ plan: ({ nodes }) => ({ nodes: nodes.toSorted((a, b) => b.effort - a.effort) }) }),
};

const wrong: Record<string, () => Allocator> = {
  'remembers a worker that is not always offered'() {
    let favourite: WorkerInfo | undefined;
    return { place: (_, workers) => (favourite ??= workers[0]) };
  },
  'sorts the workers in place': () => ({
    place: (_, workers) => (workers as WorkerInfo[]).sort((a, b) => a.load - b.load)[0],
  }),
  'throws when every worker is busy': () => ({
    place: (_, workers) => workers.filter(({ load, slots }) => load < slots).reduce((a) => a),
  }),
  'takes it that a worker is offered where the data is': () => ({
    place: ({ arguments: [first] }, workers) =>
      first && workers.filter(({ machine }) => machine === first.machine).reduce((a) => a),
  }),
  'sorts the arguments in place': () => ({
    place: (node) => void (node.arguments as { size: number }[]).sort((a, b) => b.size - a.size),
  }),
  'counts down what is available': () => ({ place: (_, [first]) => void Object.assign(first.available, { cpu: -1 }) }),
  'throws when nothing is available': () => ({
    place: ({ cost }, workers) => workers.filter(({ available }) => !(cost.cpu > available.cpu)).reduce((a) => a),
  }),
  'takes it that every run has a tenant': () => ({
    place: ({ run }, workers) => workers[run.tenant!.length % workers.length],
  }),
  'knows no negative priority': () => ({ place: ({ run }, workers) => ({ ...workers[Math.min(run.priority, 0)] }) }),
  'returns an id': () => ({ place: (_, workers) => workers[0].id as never }),
  'places too late': () => ({ place: (async (_: unknown, workers: WorkerInfo[]) => workers[0]) as never }),
  'mixes up plans that overlap'() {
    let current: Problem;
    return {
      async plan(problem) {
        current = problem;
        await Promise.resolve();
        return heft().plan(current);
      },
    };
  },
  'ignores transfers': () => blindTo(() => ({ bandwidth: Infinity })),
  'ignores capacities': () => blindTo(() => ({ capacities: new Map() })),
  'ignores pins': () => blindTo(({ nodes }) => ({ nodes: nodes.map((node) => ({ ...node, workers: undefined })) })),
  'ignores collocation': () =>
    blindTo(({ nodes }) => ({ nodes: nodes.map((node) => ({ ...node, collocation: undefined })) })),
  'calls every plan optimal': () => heftWith((plan) => ({ ...plan, lowerBound: plan.makespan, optimal: true })),
  'throws when its plan is wanted at once': () => ({
    plan({ signal }) {
      signal?.throwIfAborted();
      return { nodes: [] };
    },
  }),
};

describe('checkAllocator', () => {
  test.each(Object.keys(correct))('accepts %s', async (name) => {
    await expect(checkAllocator(correct[name], { seed: 1, runs: 60 })).resolves.toBeUndefined();
  });

  test.each(Object.keys(wrong))('catches an allocator that %s', async (name) => {
    await expect(checkAllocator(wrong[name], { seed: 1 })).rejects.toMatchObject({ code: 'CONTRACT_BROKEN' });
  });

  test('shrinks a failure to a few nodes', async () => {
    stopTheClock();
    const error = await checkAllocator(wrong['ignores pins'], { seed: 2 }).catch((thrown: ContractError) => thrown);
    const { problems } = error!.counterexample as { problems: Problem[] };
    expect(problems.flatMap(({ nodes }) => nodes).length).toBeLessThanOrEqual(3);
  });
});
