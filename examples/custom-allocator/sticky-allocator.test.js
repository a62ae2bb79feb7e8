import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { arbitraries, checkAllocator, simulate } from 'dagwright/testing';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { StickyAllocator } from './sticky-allocator.js';

test('keeps the contract of an allocator', async () => {
  await expect(checkAllocator(() => new StickyAllocator(), { seed: 1 })).resolves.toBeUndefined();
});

test('keeps runs right while workers are lost and messages are late', async () => {
  await expect(simulate({ allocator: () => new StickyAllocator(), seed: 1, runs: 30 })).resolves.toBeDefined();
});

test('sends a task to the same worker while the loads stay the same', () => {
  const property = fc.property(arbitraries.problem(), ({ nodes: [node], workers }) => {
    const allocator = new StickyAllocator();
    expect(allocator.place(node, workers)).toBe(allocator.place(node, workers.toReversed()));
  });
  fc.assert(property, { seed: 1 });
});

test('is found in the container, and gives each task a worker of its own', () => {
  const output = execFileSync(process.execPath, [fileURLToPath(new URL('./main.js', import.meta.url))], {
    encoding: 'utf8',
  });
  const homes = [...output.matchAll(/^(\w+)#\d+ ran on (\S+):/gm)].map(([, task, worker]) => `${task} ${worker}`);
  expect(homes).toHaveLength(6);
  expect(new Set(homes).size).toBe(2);
});
