import { checkDevice } from 'dagwright/testing';
import { expect, test } from 'vitest';
import { workingDevices } from '../../../tests/drivers.js';

/** Fewer for those that start a compiler for each case. */
const RUNS: Record<string, number> = { js: 100, wasm: 100, native: 8, opencl: 2, webgpu: 10 };

test.each(await workingDevices('the contract of a device'))(
  '%s keeps the contract of a device',
  async (name, create) => {
    await expect(checkDevice(create, { seed: 1, runs: RUNS[name] })).resolves.toBeUndefined();
  },
  180_000,
);
