import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { Graph } from 'dagwright';
import { checkAllocator, simulate } from 'dagwright/testing';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LocalityAllocator } from './locality-allocator.js';
import { load, sum } from './tasks.js';

const machine = fc.constantFrom('local', 'a', 'b', 'c');
const values = fc.array(fc.record({ machine, size: fc.nat(2000) }), { maxLength: 5 });
const workers = fc.array(fc.record({ machine, load: fc.nat(9), slots: fc.constant(1), speed: fc.constant(1) }), {
  minLength: 1,
});

test('keeps the contract of an allocator', async () => {
  await expect(checkAllocator(() => new LocalityAllocator(), { seed: 1 })).resolves.toBeUndefined();
});

test('keeps runs right while workers are lost and messages are late', async () => {
  await expect(simulate({ allocator: () => new LocalityAllocator(), seed: 1, runs: 30 })).resolves.toBeDefined();
});

/** Rejects if a node runs away from a large value, although a worker beside that value was offered. */
function simulateShards(bytesPerNode) {
  const graph = new Graph();
  for (const shard of [0, 1, 2, 3]) graph.add(sum, [graph.add(load, [shard], { pin: 'east' })]);
  let homes;
  return simulate({
    graphs: [graph],
    machines: ['east', 'west'].map((id) => ({ id, capacity: { cpu: 2 }, workers: 2 })),
    seed: 1,
    runs: 60,
    allocator() {
      const allocator = new LocalityAllocator(bytesPerNode);
      homes = new Map();
      return {
        place(node, offered) {
          const large = node.arguments.find(({ size }) => size > 100_000);
          homes.set(`${node.run.id} ${node.id}`, offered.find((worker) => worker.machine === large?.machine)?.machine);
          return allocator.place(node, offered);
        },
      };
    },
    invariant({ running }) {
      for (const call of running) {
        const home = homes.get(`${call.run} ${call.node}`) ?? call.machine;
        if (home !== call.machine) throw new Error(`${call.node} runs on ${call.machine}, away from its value.`);
      }
    },
  });
}

test('stays with large values on a slow network, and leaves them on a fast one', async () => {
  await expect(simulateShards(1000)).resolves.toBeDefined();
  await expect(simulateShards(1e9)).rejects.toThrow(/away from its value/);
});

test('leaves bytes behind only for a queue that is shorter by as much', () => {
  const property = fc.property(values, workers, (given, offered) => {
    const bytesOn = (worker) => given.reduce((sum, each) => sum + (each.machine === worker.machine ? each.size : 0), 0);
    const chosen = new LocalityAllocator(128).place({ arguments: given }, offered);
    for (const other of offered) {
      expect(bytesOn(other) - bytesOn(chosen)).toBeLessThanOrEqual(128 * (other.load - chosen.load));
    }
  });
  fc.assert(property, { seed: 1 });
});

test('sums each shard on the machine that made it', () => {
  const output = execFileSync(process.execPath, [fileURLToPath(new URL('./main.js', import.meta.url))], {
    encoding: 'utf8',
  });
  expect(output.match(/made on (\S+) and summed on \1:/g)).toHaveLength(6);
});
