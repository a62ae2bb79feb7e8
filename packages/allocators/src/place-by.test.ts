import { heft, keepFree, leastLoaded, loadBalanced, placeBy, preferData } from 'dagwright/allocators';
import type { Allocator, CandidateWorker, NodeToPlace } from 'dagwright/core';
import { simulate } from 'dagwright/testing';
import { expect, test } from 'vitest';

const MB = 2 ** 20;
const workerOf = (id: string, load: number, capacity = {}): CandidateWorker => ({
  id,
  machine: id[0],
  slots: 1,
  speed: 1,
  load,
  capacity,
  available: capacity,
});
const WORKERS = [workerOf('a1', 3), workerOf('a2', 2), workerOf('b1', 1), workerOf('g1', 0, { gpu: 1 })];
const on = (machine: string, size: number) => ({ machine, size });

function choice(allocator: Allocator, node: Partial<NodeToPlace> = {}, workers = WORKERS) {
  const run = { id: 1, tenant: undefined, priority: 0 };
  return allocator.place!(
    { id: 'n', task: 't', cost: {}, effort: 1, priority: 0, run, arguments: [], ...node },
    workers,
  )?.id;
}

test.each<[string, Partial<NodeToPlace>, string]>([
  ['to the least loaded worker without a GPU', {}, 'b1'],
  ['to a GPU if it needs one', { cost: { gpu: 1 } }, 'g1'],
  [
    'to the lighter worker of the machine with most of its bytes',
    { arguments: [on('a', MB), on('b', 1.5 * MB), on('a', MB)] },
    'a2',
  ],
  ['by load if its values are small', { arguments: [on('a', 1000)] }, 'b1'],
  ['away from its data to keep the GPU free', { arguments: [on('g', MB)] }, 'b1'],
])('the three steps send a node %s', (_, node, worker) => {
  expect(choice(placeBy(keepFree('gpu'), preferData(), leastLoaded()), node)).toBe(worker);
});

test('an earlier step outweighs a later one, which breaks its ties', () => {
  const node = { arguments: [on('g', 100)] };
  expect(choice(placeBy(preferData({ minSize: 100 }), keepFree('gpu')), node)).toBe('g1');
  expect(choice(placeBy(leastLoaded(), preferData({ minSize: 0 })), node, [workerOf('a1', 0), workerOf('g1', 0)])).toBe(
    'g1',
  );
});

test('a filter that no worker passes is passed over', () => {
  expect(choice(placeBy({ filter: () => false }, { score: (_, { load }) => load }))).toBe('a1');
});

test('the choice stays open if no step has a preference, unless one is leastLoaded()', () => {
  expect(
    choice(placeBy(preferData(), { filter: () => false }, { score: () => -Infinity }, { place: () => undefined })),
  ).toBeUndefined();
  expect(choice(placeBy(leastLoaded()), {}, [workerOf('a1', 0), workerOf('b1', 0)])).toBe('a1');
});

test('an allocator is a step that chooses among those that are left', () => {
  expect(choice(placeBy(keepFree('gpu'), loadBalanced()))).toBe('b1');
  expect(choice(placeBy(placeBy(preferData()), { place: (_, workers) => workers[1] }))).toBe('a2');
});

test.each<[() => unknown, string, RegExp]>([
  [() => placeBy(preferData as never), 'INVALID_ARGUMENT', /Step 1 .* preferData. Call it/],
  [() => placeBy(leastLoaded(), heft()), 'INVALID_ARGUMENT', /Step 2 .*"place"/],
  [() => placeBy([leastLoaded()] as never), 'INVALID_ARGUMENT', /is an array/],
  [() => keepFree(undefined as never), 'INVALID_ARGUMENT', /name of a resource/],
  [() => preferData({ minSize: -1 }), 'INVALID_ARGUMENT', /minSize/],
  [() => choice(placeBy({ name: 'mine', score: () => NaN })), 'PLUGIN_FAULT', /"mine" .* score NaN/],
  [() => choice(placeBy(keepFree('gpu'), { place: () => WORKERS[3] })), 'PLUGIN_FAULT', /Step 2 .* not offered/],
])('a wrong step is named (%#)', (act, code, message) => {
  expect(act).toThrow(expect.objectContaining({ code, message: expect.stringMatching(message) }));
});

test('runs stay right while workers are lost and messages are late', async () => {
  const allocator = () => placeBy(keepFree('gpu'), preferData({ minSize: 0 }), leastLoaded());
  await expect(simulate({ allocator, seed: 1, runs: 30 })).resolves.toBeDefined();
});
