import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { createEngine, Graph, task } from 'dagwright';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { workingDevices } from '../../../../tests/drivers.js';
import { graphOf, ramp } from '../fixtures/kernels.js';
import { OPENCL } from '../opencl/opencl.js';
import { WEBGPU } from '../webgpu/webgpu.js';
import { detectDevices } from './detect-devices.js';

const working = (await workingDevices('the tests of detectDevices()')).map(([name]) => name);

afterEach(() => vi.restoreAllMocks());

test('every device that works is found and measured, and software adapters are no GPUs', async () => {
  const { cpu, reports, devices, resources } = await detectDevices({ measure: true });
  expect(cpu.cores).toBeGreaterThan(0);
  expect(devices.map(({ name }) => name)).toEqual(working);
  for (const { name, speed } of reports.filter(({ available }) => available)) {
    expect(Math.min(speed!.operations, speed!.upload, speed!.download), name).toBeGreaterThan(1000);
  }
  const adapters = reports.flatMap((report) => report.adapters);
  for (const { name, software } of adapters) if (/pthread|^cpu-|swiftshader/i.test(name)) expect(software).toBe(true);
  if (adapters.every(({ software }) => software)) expect(resources).toEqual({});
});

test('a machine with no compiler and no drivers says what to install', async () => {
  const script = `import { detectDevices } from 'dagwright/devices';
    console.log(JSON.stringify((await detectDevices()).reports));`;
  const env = { PATH: '/nowhere', OCL_ICD_VENDORS: '/nowhere', VK_ICD_FILENAMES: '/nowhere' };
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '--eval', script], { env });
  const missing = { available: false, reason: expect.stringMatching(/install/i) };
  const gpu = process.platform === 'linux' ? missing : {};
  expect(JSON.parse(stdout)).toMatchObject([{ available: true }, { available: true }, missing, gpu, gpu]);
});

describe.each(working.filter((name) => name === 'opencl'))('with two GPUs under %s', () => {
  test('they become the resource gpu, which maps and tasks claim', async () => {
    const [adapter] = await OPENCL.adapters();
    const card = { ...adapter, report: { ...adapter.report, software: false } };
    vi.spyOn(OPENCL, 'adapters').mockResolvedValue([card, adapter, card].slice(0, adapter.report.software ? 3 : 2));
    vi.spyOn(WEBGPU, 'adapters').mockRejectedValue(new Error('no driver'));
    const { resources, devices } = await detectDevices();
    expect(resources).toEqual({ gpu: 2 });

    await using engine = createEngine({ devices: devices.filter(({ name }) => name === 'opencl') });
    const { graph, node } = graphOf((x) => x.add(x), { x: 0 });
    expect(await engine.map(graph, node, { x: ramp(4) })).toEqual(Float64Array.of(0, 0.5, 1, 1.5));
    const both = task({
      name: 'both',
      cost: { gpu: 2 },
      run() {
        return this.units.gpu;
      },
    });
    const tasks = new Graph();
    const units = tasks.add(both, []);
    expect((await engine.run(tasks)).get(units)).toEqual([0, 1]);
  });
});
