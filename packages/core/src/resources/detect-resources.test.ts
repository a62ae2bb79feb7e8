import fs from 'node:fs';
import os from 'node:os';
import { createEngine, detectResources } from 'dagwright';
import { detectDevices } from 'dagwright/devices';
import { cpuQuota } from 'dagwright/plugin-kit';
import { startWorker, threads } from 'dagwright/transports';
import { afterEach, expect, onTestFinished, test, vi } from 'vitest';

afterEach(() => vi.restoreAllMocks());

/** A host of eight cores, where these are the only files about control groups. */
function hostWith(groups: string | undefined, files: Record<string, string> = {}) {
  const { readFileSync } = fs;
  vi.spyOn(os, 'availableParallelism').mockReturnValue(8);
  vi.spyOn(fs, 'readFileSync').mockImplementation((path, options) => {
    if (typeof path !== 'string' || !/^\/(proc\/self|sys\/fs)\/cgroup/.test(path)) return readFileSync(path, options);
    const text = path.startsWith('/proc') ? groups : files[path.replace(/^\/sys\/fs\/cgroup\/+/, '')];
    if (text === undefined) throw Object.assign(new Error(`No ${path}`), { code: 'ENOENT' });
    return `${text}\n`;
  });
}

const version1 = (folder: string, quota: number) => ({
  [`${folder}/cpu.cfs_quota_us`]: String(quota),
  [`${folder}/cpu.cfs_period_us`]: '100000',
});

test.each<[string, number | undefined, number, string | undefined, Record<string, string>]>([
  ['no control groups', undefined, 8, undefined, {}],
  ['version 2 and no quota', undefined, 8, '0::/', { 'cpu.max': 'max 100000' }],
  ['version 2', 1, 1, '0::/', { 'cpu.max': '100000 100000' }],
  ['a period of its own', 4, 4, '0::/', { 'cpu.max': '200000 50000' }],
  ['a fraction above whole cores', 2.5, 2, '0::/', { 'cpu.max': '250000 100000' }],
  ['less than a core', 0.25, 1, '0::/', { 'cpu.max': '25000 100000' }],
  ['more than the host has', 16, 8, '0::/', { 'cpu.max': '1600000 100000' }],
  [
    'nested groups',
    3,
    3,
    '0::/pod/app',
    { 'cpu.max': 'max 100000', 'pod/cpu.max': '300000 100000', 'pod/app/cpu.max': '400000 100000' },
  ],
  ['version 1 and no quota', undefined, 8, '4:cpu:/', version1('cpu', -1)],
  ['version 1', 2, 2, '5:cpuset:/\n4:cpu:/app\n0::/', version1('cpu/app', 200_000)],
  ["version 1, mounted at the container's group", 0.5, 1, '4:cpu,cpuacct:/docker/1', version1('cpu,cpuacct', 50_000)],
  ['files that make no sense', undefined, 8, 'what\n0::/', { 'cpu.max': 'what' }],
])('with %s, the quota is %s and cpu is %i', (_, quota, cpu, groups, files) => {
  hostWith(groups, files);
  expect([cpuQuota(), detectResources().cpu]).toEqual([quota, cpu]);
});

test('the engine, threads(), startWorker() and detectDevices() follow the quota', async () => {
  hostWith('0::/', { 'cpu.max': '150000 100000' });
  const tasks = new URL('../../../../tests/behaviour/run-tasks.js', import.meta.url);
  await using engine = createEngine({ transports: [threads({ tasks })] });
  await engine.ready();
  const [{ capacity, workers }] = engine.machines();
  expect([capacity.cpu, workers.map(({ id }) => id)]).toEqual([1, ['main', 'thread-1']]);

  const worker = await startWorker({ tasks, listen: 0, name: 'a' });
  onTestFinished(() => worker.close());
  expect(worker.workers).toEqual(['a/1']);
  expect((await detectDevices()).cpu).toMatchObject({ cores: 8, limit: 1.5 });
});
