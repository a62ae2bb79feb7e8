import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { checkAllocator, simulate } from 'dagwright/testing';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { LocalityAllocator } from './locality-allocator.js';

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
