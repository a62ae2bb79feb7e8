import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, test } from 'vitest';
import { workingDevices } from '../../../../tests/drivers.js';

const script = fileURLToPath(new URL('../fixtures/first-use-of-opencl.js', import.meta.url));

describe.each(await workingDevices('the first use of OpenCL', ['opencl']))('%s', () => {
  test('may be first used by several devices on several threads at once', async () => {
    const { stdout } = await promisify(execFile)(process.execPath, [script]);
    expect(stdout).toBe('2,2\n2,2\n');
  });
});
