import { Graph, task, type Allocator, type NodeOptions, type ResourceTracker } from 'dagwright';
import { arbitraries, simulate, type SimulationOptions, type SimulationState } from 'dagwright/testing';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ReferenceTracker } from '../../contracts/fixtures/reference-tracker.js';
import { failureOf } from '../fixtures/failure-of.js';
import type { Scenario } from '../scenarios/scenario.js';

let called = 0;
const run = (..._values: unknown[]): number => called++;
const load = task({ name: 'load', pure: true, cost: { db: 1 }, retries: 2, timeout: 500, run });
const train = task({ name: 'train', cost: { gpu: 1, cpu: 2 }, effort: 10, concurrency: 2, run });
const embed = task({ name: 'embed', group: { size: 3, wait: 2 }, run: (calls: unknown[]) => calls.map(run) });

function pipeline(): Graph {
  const graph = new Graph();
  const day = graph.input('day', { size: 77 });
  const rows = graph.add(load, [day], { id: 'rows' });
  const models = ['small', 'large'].map((id) => graph.add(train, [rows, day], { id, priority: 2 }));
  const vectors = graph.each(embed, [rows, rows, rows], { id: 'vectors' });
  const fresh = graph.add(run, [rows], { id: 'fresh' });
  graph.add(load, [models, vectors], { id: 'save', collocate: models[0], when: fresh, fallback: run });
  graph.add(load, [], { id: 'unlock', after: ['save'], always: true, pin: 'main' });
  return graph;
}

function single(options: NodeOptions): Graph {
  const graph = new Graph();
  graph.add(train, [], { id: 'only', ...options });
  return graph;
}

const machines = [
  { id: 'local', capacity: { cpu: 2 }, workers: 0 },
  { id: 'big', capacity: { cpu: 8, gpu: 2 }, workers: 2, slots: 2 },
  { id: 'small', capacity: { cpu: 2, gpu: 1 } },
];
const limits = { db: 2, api: { rate: 2, per: 60_000 } };
const tenants = { acme: { weight: 2, limit: { gpu: 1 } }, free: { limit: { cpu: 1 } } };

async function seen(options: SimulationOptions): Promise<SimulationState['running']> {
  const all: SimulationState['running'][number][] = [];
  await simulate({ seed: 1, runs: 30, ...options, invariant: ({ running }) => void all.push(...running) });
  return all;
}

const distinct = (values: unknown[]): unknown[] => [...new Set(values)].map(String).sort();

describe("simulate, with the user's own", () => {
  test('graphs, machines, tenants and limits, still has faults, and calls none of their code', async () => {
    const tally = await simulate({ graphs: [pipeline()], machines, tenants, limits, seed: 1, runs: 40 });
    const { done, failed, aborted, lostWorkers, timeouts, cleanUps } = tally;
    expect(Math.min(done, failed, aborted, lostWorkers, timeouts, cleanUps)).toBeGreaterThan(0);
    expect(called).toBe(0);
  });

  test('graphs keeps their ids, tasks, costs and pins', async () => {
    const running = await seen({ graphs: [pipeline()] });
    expect(distinct(running.filter(({ task }) => task !== 'embed').map(({ node, task }) => `${node} ${task}`))).toEqual(
      ['fresh run', 'large train', 'rows load', 'save load', 'small train', 'unlock load'],
    );
    expect(running.find(({ task }) => task === 'embed')!.node).toMatch(/^vectors\/embed#[0-2]$/);
    expect(running.find(({ node }) => node === 'large')!.cost).toEqual({ gpu: 1, cpu: 2 });
    expect(distinct(running.filter(({ node }) => node === 'unlock').map(({ worker }) => worker))).toEqual(['main']);
  });

  test('graphs shows plugins their ids and arguments, and no others', async () => {
    const placed = new Map<string, number[]>();
    const asked = new Set<string>();
    const allocator: Allocator = {
      place: (node) =>
        void placed.set(
          node.id,
          node.arguments.map(({ size }) => size),
        ),
    };
    const tracker = () => {
      const inner = new ReferenceTracker();
      const request = inner.request.bind(inner);
      return Object.assign(inner, {
        request: (...[machine, cost, asker]: Parameters<ResourceTracker['request']>) => {
          if (asker!.run.id > 0) asked.add(`${asker!.node} ${asker!.task}`);
          return request(machine, cost);
        },
      });
    };
    await simulate({ graphs: [pipeline()], allocator, tracker, seed: 1, runs: 20 });
    expect(placed.get('rows')).toEqual([77]);
    expect(placed.get('large')).toEqual([expect.any(Number), 77]);
    expect(placed.get('unlock')).toEqual([]);
    expect(distinct([...asked])).toEqual(['large train', 'rows load', 'save load', 'small train', 'unlock load']);
  });

  test('graphs makes the machines and workers that their pins name', async () => {
    const running = await seen({ graphs: [single({ pin: 'gpu-box' }), single({ pin: 'edge/2' })] });
    expect(distinct(running.map(({ machine }) => machine))).toEqual(['edge', 'gpu-box']);
  });

  test('machines uses those, with costs that fit them', async () => {
    const running = await seen({ machines: [{ id: 'box', capacity: { tpu: 4 }, workers: 2 }] });
    expect(distinct(running.map(({ worker }) => worker))).toEqual(['box/1', 'box/2', 'main']);
    expect(distinct(running.flatMap(({ cost }) => Object.keys(cost)))).toEqual(['tpu']);
  });

  test('machines and graphs takes those of the arbitraries', async () => {
    const property = fc.asyncProperty(arbitraries.machines(), arbitraries.graph(), async (machines, { graph }) => {
      await simulate({ machines, seed: 1, runs: 2 });
      await simulate({ machines, graphs: [graph], seed: 1, runs: 2 });
    });
    await expect(fc.assert(property, { seed: 1, numRuns: 15 })).resolves.toBeUndefined();
  });

  test.each<[SimulationOptions['tenants'], string[]]>([
    [
      ['a', 'b'],
      ['a', 'b'],
    ],
    [tenants, ['acme', 'free']],
    [() => ({ weight: 2 }), ['tenant1', 'tenant2', 'tenant3']],
  ])('tenants runs for those: %o', async (tenants, names) => {
    const running = await seen({ tenants, families: ['basic', 'services'], runs: 10 });
    expect(distinct(running.flatMap(({ tenant }) => tenant ?? []))).toEqual(names);
  });

  test('tenants runs a graph only for those that can afford it', async () => {
    expect(distinct((await seen({ graphs: [single({})], tenants })).map(({ tenant }) => tenant))).toEqual(['acme']);
  });

  test('limits puts them in the costs of random nodes', async () => {
    const running = await seen({ limits: { ...limits, gpu: 1 } });
    expect(running.flatMap(({ cost }) => Object.keys(cost))).toEqual(expect.arrayContaining(['db', 'api', 'gpu']));
  });

  test('graphs shrinks a failure to the nodes that it needs, as they are', async () => {
    const invariant = ({ running }: SimulationState): void => {
      if (new Set(running.filter(({ task }) => task === 'train').map(({ node }) => node)).size > 1)
        throw new Error('Both train.');
    };
    const error = await failureOf({ graphs: [pipeline()], machines, limits, invariant });
    expect((error.scenario as Scenario).graphs.flat().map(({ original }) => original!.id)).toEqual([
      'rows',
      'small',
      'large',
    ]);
    expect(error.message).toMatch(
      /large = train\(rows\), [\d.]+ ms \(cost \{ gpu: 1, cpu: 2 \}, priority 2, effort 10\)/,
    );
  });

  const expanding = new Graph();
  expanding.expand([], run, { id: 'grow' });
  const apart = single({ pin: 'big' });
  apart.add(train, [], { id: 'other', pin: 'small', collocate: 'only' });

  test.each<[string, object]>([
    ['one or more graphs', { graphs: [] }],
    ['takes a Graph', { graphs: [{}] }],
    ['no calls', { graphs: [new Graph()] }],
    ['child of the expansion "grow"', { graphs: [expanding] }],
    ['does not fit on any machine', { graphs: [single({ cost: { gpu: 3 } })], machines }],
    ['pinned to "huge"', { graphs: [single({ pin: 'huge' })], machines }],
    ['collocated', { graphs: [apart], machines }],
    ['above a limit', { graphs: [single({ cost: { db: 3 } })], limits }],
    ['no tenant that may run', { graphs: [single({})], tenants: { free: tenants.free } }],
    ['the family "nested"', { graphs: [single({})], families: ['nested'] }],
    ['the family "shares"', { machines, families: ['shares'] }],
    ['no "id"', { machines: [{ capacity: {} }] }],
    ['The capacity of machine "a"', { machines: [{ id: 'a' }] }],
    ['no option "worker"', { machines: [{ id: 'a', capacity: {}, worker: 1 }] }],
    ['no workers', { machines: [{ id: 'a', capacity: {}, workers: 0 }] }],
    ['the id "big" for two', { machines: [machines[1], machines[1]] }],
    ['both as a limit and as a resource', { machines, limits: { gpu: 1 } }],
    ['"per"', { limits: { api: { rate: 1 } } }],
    ['"weight"', { tenants: { acme: { weight: 0 } } }],
    ['one or more names', { tenants: [''] }],
    ['"tenants" function', { tenants: async () => ({}) }],
  ])('parts refuses what cannot be: %s', async (words, options) => {
    expect(await failureOf(options)).toMatchObject({
      code: 'INVALID_ARGUMENT',
      message: expect.stringContaining(words),
    });
  });
});
