import { setImmediate as turn } from 'node:timers/promises';
import { best, peft } from 'dagwright/allocators';
import type { Allocator, Claim, Resources, ResourceTracker } from 'dagwright/core';
import { simulate, type SimulationError, type SimulationOptions } from 'dagwright/testing';
import { describe, expect, test } from 'vitest';
import { Ledger } from '../contracts/fixtures/reference-tracker.js';

const failureOf = (options: SimulationOptions) =>
  simulate({ seed: 1, ...options }).then(expect.unreachable, (error: SimulationError) => error);

/** Answers after a real wait, as a server would. */
function remoteTracker(): ResourceTracker {
  const ledger = new Ledger();
  return {
    register: (machine, capacity) => turn().then(() => ledger.register(machine, capacity)),
    unregister: (machine) => turn().then(() => ledger.unregister(machine)),
    capacity: (machine) => turn().then(() => ledger.capacity(machine)),
    available: (machine) => turn().then(() => ledger.available(machine)),
    request: (machine, cost) => turn().then(() => ledger.request(machine, cost)),
    release: (claim) => turn().then(() => ledger.release(claim)),
  };
}

class Forgetful extends Ledger {
  override release(claim: Claim): void {
    if (claim.cost?.gpu === undefined) super.release(claim);
  }
}

class Generous extends Ledger {
  override fits(): boolean {
    return true;
  }
}

class Silent extends Ledger {
  override request(_machine: string, _cost: Resources): never {
    return new Promise(() => {}) as never;
  }
}

function nostalgic(): Allocator {
  let favourite: ReturnType<NonNullable<Allocator['place']>>;
  return { name: 'nostalgic', place: (_, workers) => (favourite ??= workers[0]) };
}

describe('simulate', () => {
  test('finds no broken invariant in the scheduler, under every kind of fault', async () => {
    const tally = await simulate({ seed: 1, runs: 400 });
    for (const [name, count] of Object.entries(tally)) expect(count, name).toBeGreaterThan(20);
  });

  test.each<[string, SimulationOptions]>([
    ['peft', { allocator: peft }],
    ['best', { allocator: () => best({ steps: 20 }) }],
    ['a tracker that really waits', { tracker: remoteTracker }],
    [
      'a planner that really waits',
      { allocator: () => ({ plan: (problem) => turn().then(() => peft().plan(problem)) }) },
    ],
  ])('accepts %s', async (_, plugins) => {
    await expect(simulate({ seed: 1, runs: 25, ...plugins })).resolves.toMatchObject({ seeds: 25 });
  });

  test('goes the same way each time, also with a plugin that really waits', async () => {
    const options = { seed: 7, runs: 25, tracker: remoteTracker };
    expect(await simulate(options)).toEqual(await simulate(options));
  });

  test.each<[RegExp, SimulationOptions]>([
    [/With every claim released|has refused|never ended/, { tracker: () => new Forgetful() }],
    [/The tracker has granted/, { tracker: () => new Generous(), runs: 1_000 }],
    [/request\(\) did not finish in 50 ms/, { tracker: () => new Silent(), timeout: 50 }],
    [/"nostalgic" placed node/, { allocator: nostalgic }],
  ])('catches a wrong plugin: %s', async (message, options) => {
    expect(await failureOf(options)).toMatchObject({
      code: 'CONTRACT_BROKEN',
      message: expect.stringMatching(message),
    });
  });

  test('replays a failure from its seed', async () => {
    const first = await failureOf({ allocator: nostalgic });
    expect(first.message).toContain(`{ seed: ${first.seed}, runs: 1 }`);
    const again = await failureOf({ allocator: nostalgic, seed: first.seed, runs: 1 });
    expect(again.log).toEqual(first.log);
    expect(again.message).toBe(first.message);
  });

  test.each([{ allocator: peft() }, { tracker: Ledger }, { tracker: () => undefined }, { seeds: 5 }])(
    'refuses the options %o',
    async (options) => {
      await expect(simulate(options as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    },
  );
});
