import { Engine, Graph, type Allocator, type RunOptions } from 'dagwright/core';
import { simulate, type SimulationFamily } from 'dagwright/testing';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { failureOf } from './fixtures/failure-of.js';

/* oxlint-disable typescript/unbound-method -- Each is called with its `this`. */
const { run, status } = Engine.prototype;
const { add } = Graph.prototype;
/* oxlint-enable typescript/unbound-method */

/** Makes an engine that overlooks some options of runs. */
function overlook(options: RunOptions): void {
  vi.spyOn(Engine.prototype, 'run').mockImplementation(function (this: Engine, graph, given) {
    return run.call(this, graph, { ...given, ...options });
  });
}

/** Makes an engine that reads one part of each cost as a quarter of what it is. */
function undercount(name: string): void {
  vi.spyOn(Graph.prototype, 'add').mockImplementation(function (this: Graph, callee, args, options) {
    const { cost } = options ?? {};
    return add.call(this, callee, args, {
      ...options,
      cost: cost?.[name] ? { ...cost, [name]: cost[name] / 4 } : cost,
    });
  });
}

async function faultIn(family: SimulationFamily, options = {}): Promise<string> {
  return (await failureOf({ families: [family], runs: 300, ...options })).message.split('\n')[0];
}

afterEach(() => void vi.restoreAllMocks());

describe('simulate, with tenants and limits', () => {
  test.each<[SimulationFamily, number]>([
    ['services', 100],
    ['shares', 8],
  ])('finds no broken invariant in the family %s', async (family, runs) => {
    await expect(simulate({ seed: 1, runs, families: [family] })).resolves.toMatchObject({ seeds: runs });
  });

  test.each<[string, SimulationFamily, number]>([
    ['tenants with one run each take turns at a resource', 'shares', 75],
    ['the last worker of collocated nodes leaves while a claim is on its way', 'services', 448],
    ['a rate is lowered while calls that have claimed it are on their way', 'services', 1179],
    ['a limit is lent to another machine, and a run below that needs the rest', 'services', 521],
    ['a collocated value is computed again after its worker has left', 'services', 9271],
  ])('finds none where %s', async (_, family, seed) => {
    await expect(simulate({ seed, runs: 1, families: [family] })).resolves.toMatchObject({ seeds: 1 });
  });

  test('catches an engine that shares by runs and not by tenants', async () => {
    overlook({ tenant: undefined });
    expect(await faultIn('shares')).toMatch(/The weighted use of tenant\d and tenant\d drifted/);
  });

  test('catches an engine that lets an urgent run wait its turn', async () => {
    overlook({ priority: undefined });
    expect(await faultIn('shares')).toMatch(/of a more urgent run, was ready/);
  });

  test.each([
    ['counted limit', { cpu: 1 }, /use of cpu by the tenant acme to [\d.]+, of 1\./],
    ['rate', { cpu: { rate: 1, per: 50 } }, /use of cpu by the tenant acme to [\d.]+ within 50 ms, of 1\./],
  ])("catches an engine that overlooks a tenant's %s", async (_, limit, message) => {
    overlook({ tenant: undefined });
    expect(await faultIn('basic', { tenants: { acme: { limit } }, allocator: {} })).toMatch(message);
  });

  test('catches an engine that exceeds a rate of its own', async () => {
    undercount('api');
    expect(await faultIn('basic', { limits: { api: { rate: 1, per: 50 } }, allocator: {} })).toMatch(
      /use of the limit api to [\d.]+ within 50 ms/,
    );
  });

  test('catches an engine that claims too little of a limit', async () => {
    undercount('db');
    expect(await faultIn('basic', { limits: { db: 2 }, allocator: {} })).toMatch(/with no claim for its cost/);
  });

  test('catches an engine that lets a node wait for a limit that has room', async () => {
    vi.spyOn(Engine.prototype, 'status').mockImplementation(function (this: Engine) {
      return status
        .call(this)
        .map((node) => (node.reason === 'arguments' ? { ...node, state: 'ready', reason: 'limit' } : node));
    });
    const graph = new Graph();
    const first = graph.add(() => 1, [], { cost: { db: 1, api: 1 } });
    graph.add((value) => value, [first], { cost: { db: 1, api: 1 } });
    const limits = { db: 2, api: { rate: 2, per: 50 } };
    expect(await faultIn('basic', { graphs: [graph], limits })).toMatch(/waits \(limit.*though main has room/);
  });

  test.each<[string, () => Promise<void>, RegExp]>([
    ['resolves at once', async () => {}, /setResources\(\) resolved while|brought the use of|though \S+ has room/],
    ['never resolves', () => new Promise(() => {}), /setResources\(.*\) never resolved/],
  ])('catches a setResources that does nothing and %s', async (_, setResources, message) => {
    vi.spyOn(Engine.prototype, 'setResources').mockImplementation(setResources);
    expect(await faultIn('services', { allocator: {} })).toMatch(message);
  });

  test('catches an engine that tells the tracker of the wrong run', async () => {
    overlook({ tenant: 'nobody' });
    const graph = new Graph();
    graph.add(() => 1, [], { cost: { cpu: 1 } });
    expect(await faultIn('services', { graphs: [graph], tenants: ['acme'], allocator: {} })).toMatch(
      /the tracker was not asked for it/,
    );
  });

  test('catches an engine that tells the allocator of the wrong run', async () => {
    overlook({ tenant: 'nobody' });
    const allocator: Allocator = { place: () => undefined };
    expect(await faultIn('services', { tenants: ['acme'], allocator })).toMatch(/The allocator was told.*wrong run/);
  });
});
