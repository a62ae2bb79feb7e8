import { setImmediate as turn } from 'node:timers/promises';
import type { Claim, Resources } from 'dagwright/core';
import { checkTracker, type ContractError } from 'dagwright/testing';
import { describe, expect, test } from 'vitest';
import { ReferenceTracker } from './fixtures/reference-tracker.js';
import { stopTheClock } from './fixtures/stop-the-clock.js';

type Changes = Partial<ReferenceTracker> & Record<string, unknown> & ThisType<ReferenceTracker & Record<string, any>>;

const reference = ReferenceTracker.prototype;
const changed = (changes: Changes) => () => Object.assign(new ReferenceTracker(), changes);
const failureOf = (check: Promise<void>) => check.then(expect.unreachable, (error: ContractError) => error);

const correct: Record<string, Changes> = {
  'answers at once, and lets room go below zero': {},
  'answers after a random wait': {
    async request(machine, cost) {
      await (Math.random() < 0.5 ? turn() : undefined);
      return reference.request.call(this, machine, cost);
    },
    async release(claim) {
      await turn();
      this.claims.delete(claim);
    },
  },
  'keeps the claims of a machine that left': {
    unregister(machine) {
      this.capacities.delete(machine);
    },
  },
  'throws for a machine that it does not know': {
    room(machine) {
      if (!this.capacities.has(machine)) throw new Error('Unknown machine');
      return reference.room.call(this, machine);
    },
  },
  'grants opaque claims': {
    hidden: new WeakMap(),
    request(machine, cost) {
      const claim = reference.request.call(this, machine, cost);
      const token = Object.freeze({});
      this.hidden.set(token, claim);
      return claim && token;
    },
    release(token) {
      this.claims.delete(this.hidden.get(token));
    },
  },
  'reads who asks, and ends claims on rates by itself': {
    reusableClaims: true,
    request(machine, cost, ...[{ run, node, task }]: any[]) {
      const claim = reference.request.call(this, machine, cost);
      return claim && Object.assign(claim, { id: `${run.id.toFixed()} ${node.trim()} ${task.trim()}` });
    },
    releaseAfter(claim: Claim, milliseconds: number) {
      setTimeout(() => this.claims.delete(claim), milliseconds);
    },
  },
  'compares with a tolerance': {
    round: (amount) => amount,
    fits(machine, cost) {
      return Object.entries(cost).every(([name, amount]) => amount <= (this.room(machine)[name] ?? 0) + 1e-9);
    },
  },
};

const negate = (cost: Resources) => Object.fromEntries(Object.entries(cost).map(([name, amount]) => [name, -amount]));

const wrong: Record<string, Changes> = {
  'waits between its check and its grant': {
    async request(machine, cost) {
      if (!this.fits(machine, cost)) return undefined;
      await Promise.resolve();
      return this.grant(machine, cost);
    },
  },
  'loses a grant that overlaps a release': {
    async release(claim) {
      const rest = [...this.claims].filter((other) => other !== claim);
      await Promise.resolve();
      this.claims = new Set(rest);
    },
  },
  'loses a grant that overlaps a new capacity': {
    async register(machine, capacity) {
      const kept = [...this.claims];
      this.capacities.set(machine, capacity);
      await turn();
      this.claims = new Set(kept);
    },
  },
  'refuses while it is busy': {
    async request(machine, cost) {
      if (this.busy) return undefined;
      this.busy = true;
      await Promise.resolve();
      this.busy = false;
      return reference.request.call(this, machine, cost);
    },
  },
  'adds fractions as floats': { round: (amount) => amount },
  'overflows 32 bits': { round: (amount) => (Math.round(amount * 1e6) | 0) / 1e6 },
  'gives room back twice': {
    release(claim) {
      if (!this.claims.delete(claim)) this.grant(claim.machine!, negate(claim.cost!));
    },
  },
  'takes equal claims for the same one': {
    release(claim) {
      this.claims.delete([...this.claims].find((other) => JSON.stringify(other) === JSON.stringify(claim)) as Claim);
    },
  },
  'forgets claims when a machine registers again': {
    register(machine, capacity) {
      this.unregister(machine);
      this.capacities.set(machine, capacity);
    },
  },
  'merges a new capacity into the old': {
    register(machine, capacity) {
      this.capacities.set(machine, { ...this.capacities.get(machine), ...capacity });
    },
  },
  'keeps part of a refused cost': {
    request(machine, cost) {
      if (this.fits(machine, cost)) return this.grant(machine, cost);
      if (cost.cpu && this.fits(machine, { cpu: cost.cpu })) this.grant(machine, { cpu: cost.cpu });
      return undefined;
    },
  },
  'grants a resource that the machine lacks': {
    fits(machine, cost) {
      return Object.entries(cost).every(([name, amount]) => !(amount > this.room(machine)[name]));
    },
  },
  'never stops a watch': {
    watch(listener: (machine: string) => void) {
      (this.listeners ??= []).push(listener);
      return () => {};
    },
    release(claim) {
      this.claims.delete(claim);
      for (const listener of this.listeners ?? []) listener(claim.machine);
    },
  },
};

describe('checkTracker', () => {
  test.each(Object.keys(correct))('accepts a tracker that %s', async (name) => {
    await expect(checkTracker(changed(correct[name]), { seed: 1, runs: 100 })).resolves.toBeUndefined();
  });

  test.each(Object.keys(wrong))('catches a tracker that %s', async (name) => {
    await expect(checkTracker(changed(wrong[name]), { seed: 1 })).rejects.toMatchObject({ code: 'CONTRACT_BROKEN' });
  });

  test.each<[string, Changes]>([
    ['"reusableClaims" is "yes"', { reusableClaims: 'yes' }],
    ['"releaseAfter" is 5', { releaseAfter: 5 }],
    [
      'changed its third argument',
      {
        request(machine, cost, ...[facts]: any[]) {
          facts.run.priority++;
          return reference.request.call(this, machine, cost);
        },
      },
    ],
    [
      'was refused, when its machine had room',
      {
        request(machine, cost, ...[facts]: any[]) {
          return facts.per ? undefined : reference.request.call(this, machine, cost);
        },
      },
    ],
    [
      'gave the room back after',
      {
        releaseAfter(claim: Claim) {
          this.release(claim);
        },
      },
    ],
    ['never gave the room back', { releaseAfter() {} }],
  ])('says: %s', async (message, changes) => {
    stopTheClock();
    const failure = await failureOf(checkTracker(changed(changes), { seed: 1, runs: 1, timeout: 30_000 }));
    expect(failure.message).toContain(message);
  });

  test('shrinks a failure, and replays it from its seed', async () => {
    const create = changed({
      fits(machine, cost) {
        return cost.cpu !== 0.25 && reference.fits.call(this, machine, cost);
      },
    });
    stopTheClock();
    const first = await failureOf(checkTracker(create));
    expect(first.message).toContain('{ cpu: 0.25 }) was refused');
    expect(first.message).toContain(`{ seed: ${first.seed} }`);
    expect((first.counterexample as unknown[]).length).toBeLessThanOrEqual(3);
    expect((await failureOf(checkTracker(create, { seed: first.seed }))).message).toBe(first.message);
  });

  test('names the call that hangs', async () => {
    const failure = await failureOf(checkTracker(changed({ release: () => new Promise(() => {}) }), { timeout: 200 }));
    expect(failure.message).toContain('release(claims.at(-1)) did not finish in 200 ms');
  });

  test('keeps what a tracker throws as the cause', async () => {
    const cause = new Error('No connection');
    expect(await failureOf(checkTracker(changed({ register: () => Promise.reject(cause) })))).toMatchObject({ cause });
  });

  test('catches shared trackers that do not share', async () => {
    const create = changed({});
    await expect(checkTracker(create, { seed: 1, shared: true })).rejects.toMatchObject({ code: 'CONTRACT_BROKEN' });
  });

  test.each([new ReferenceTracker(), ReferenceTracker, undefined])(
    'asks for a factory in place of %o',
    async (given) => {
      await expect(checkTracker(given as never)).rejects.toMatchObject({ code: 'INVALID_ARGUMENT' });
    },
  );
});
