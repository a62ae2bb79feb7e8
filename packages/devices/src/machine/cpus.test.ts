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

test('a system that tells nothing has its cores, no limit and no NUMA nodes', () => {
  expect(cpusWith({})).toMatchObject({ cores: availableParallelism(), limit: undefined, numaNodes: [] });
});

test.each([
  [
    'the tightest of nested groups',
    1.5,
    {
      'proc/self/cgroup': '0::/pod/app',
      'sys/fs/cgroup/cpu.max': 'max 100000',
      'sys/fs/cgroup/pod/cpu.max': '150000 100000',
      'sys/fs/cgroup/pod/app/cpu.max': '400000 100000',
    },
  ],
  [
    'that of a version 1 group',
    0.5,
    {
      'proc/self/cgroup': '5:cpuset:/\n4:cpu,cpuacct:/docker/1',
      'sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us': '50000',
      'sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us': '100000',
    },
  ],
  [
    'none for a quota of -1',
    undefined,
    {
      'proc/self/cgroup': '4:cpu:/',
      'sys/fs/cgroup/cpu/cpu.cfs_quota_us': '-1',
      'sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000',
    },
  ],
])("a container's limit is %s", (_, limit, files) => {
  expect(cpusWith(files).limit).toBe(limit);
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
