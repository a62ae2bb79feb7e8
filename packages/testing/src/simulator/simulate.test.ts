import { setImmediate as turn } from 'node:timers/promises';
import { createEngine } from 'dagwright';
import { best, peft } from 'dagwright/allocators';
import { Engine, type Allocator, type Claim, type Resources, type ResourceTracker } from 'dagwright/core';
import { simulate, type SimulationFamily, type SimulationOptions } from 'dagwright/testing';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { ReferenceTracker } from '../contracts/fixtures/reference-tracker.js';
import { failureOf } from './fixtures/failure-of.js';

/** Answers after a real wait, as a server would. */
function remoteTracker(): ResourceTracker {
  const tracker = new ReferenceTracker();
  return {
    register: (machine, capacity) => turn().then(() => tracker.register(machine, capacity)),
    unregister: (machine) => turn().then(() => tracker.unregister(machine)),
    capacity: (machine) => turn().then(() => tracker.capacity(machine)),
    available: (machine) => turn().then(() => tracker.available(machine)),
    request: (machine, cost) => turn().then(() => tracker.request(machine, cost)),
    release: (claim) => turn().then(() => tracker.release(claim)),
  };
}

class Forgetful extends ReferenceTracker {
  override release(claim: Claim): void {
    if (claim.cost?.gpu === undefined) super.release(claim);
  }
}

class Generous extends ReferenceTracker {
  override fits(): boolean {
    return true;
  }
}

class Silent extends ReferenceTracker {
  override request(_machine: string, _cost: Resources): never {
    return new Promise(() => {}) as never;
  }
}

function nostalgic(): Allocator {
  let favourite: ReturnType<NonNullable<Allocator['place']>>;
  return { name: 'nostalgic', place: (_, workers) => (favourite ??= workers[0]) };
}

afterEach(() => void vi.restoreAllMocks());

describe('simulate', () => {
  test('finds no broken invariant in the scheduler, under every kind of fault', async () => {
    // Fallbacks are too rare in this mix, and are counted in the tests of their own family.
    const { fallbacks: _fallbacks, ...tally } = await simulate({ seed: 1, runs: 450 });
    for (const [name, count] of Object.entries(tally)) expect(count, name).toBeGreaterThan(20);
  });

  test.each<[SimulationFamily, number]>([
    ['asks', 20],
    ['setups', 20],
    ['stores', 40],
    ['optimizers', 20],
    ['admission', 20],
    ['crowd', 2],
    ['nested', 40],
    ['nested-admission', 20],
    ['nested-chain', 60],
    ['nested-crowd', 4],
    ['nested-sometimes', 20],
    ['nested-recursion', 20],
    ['nested-answers', 20],
  ])('finds none in the family %s', async (family, runs) => {
    await expect(simulate({ seed: 1, runs, families: [family] })).resolves.toMatchObject({ seeds: runs });
  });

  test.each<[string, SimulationOptions]>([
    ['peft', { allocator: peft }],
    ['one allocator for all seeds', { allocator: peft() }],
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

  test('goes the same way with a store, however slow the machine is, and leaves real time as it was', async () => {
    const options: SimulationOptions = { seed: 1, runs: 25, families: ['stores'] };
    const usual = await simulate(options);
    let time = 0;
    const now = vi.spyOn(performance, 'now').mockImplementation(() => (time += 3));
    expect(await simulate(options)).toEqual(usual);
    expect(Object.getOwnPropertyDescriptor(performance, 'now')?.value).toBe(now);
  });

  test('has an engine that can check its own invariants', async () => {
    const engine = createEngine();
    await engine.close();
    expect(Symbol.for('dagwright.audit') in engine).toBe(true);
  });

  test('catches an engine that lets a node wait while there is room for it', async () => {
    const status = Engine.prototype.status; // oxlint-disable-line typescript/unbound-method
    vi.spyOn(Engine.prototype, 'status').mockImplementation(function (this: Engine) {
      return status.call(this).map((node) => ({ ...node, state: 'ready' }));
    });
    expect((await failureOf({ families: ['basic'] })).message).toMatch(/though \S+ has room for it/);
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

  test('says how to replay a failure within its family', async () => {
    const first = await failureOf({ allocator: nostalgic, families: ['asks', 'setups'] });
    expect(first.message).toContain(`{ seed: ${first.seed}, runs: 1, families: ['${first.family}'] }`);
    const again = await failureOf({ allocator: nostalgic, seed: first.seed, runs: 1, families: [first.family] });
    expect(again.log).toEqual(first.log);
  });

  test.each([
    { families: [] },
    { families: ['nesting'] },
    { families: 'nested' },
    { allocator: 'peft' },
    { allocator: Promise.resolve(peft()) },
    { tracker: ReferenceTracker },
    { tracker: () => undefined },
    { seeds: 5 },
  ])('refuses the options %o', async (options) => {
    await expect(simulate(options as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
  });
});
