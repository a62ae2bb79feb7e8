import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { detectCpus } from './cpus.js';

function cpusWith(files: Record<string, string>) {
  const root = mkdtempSync(join(tmpdir(), 'dagwright-cpus-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), `${text}\n`);
  }
  return detectCpus(root);
}

test('a system that tells nothing has its cores and no NUMA nodes', () => {
  expect(cpusWith({})).toMatchObject({ cores: availableParallelism(), numaNodes: [] });
});

test('NUMA nodes list their cores', () => {
  const { numaNodes } = cpusWith({
    'sys/devices/system/node/online': '0,2',
    'sys/devices/system/node/node0/cpulist': '0-2,8',
    'sys/devices/system/node/node2/cpulist': '4',
  });
  expect(numaNodes).toEqual([
    { id: 0, cpus: [0, 1, 2, 8] },
    { id: 2, cpus: [4] },
  ]);
});
