import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { TRUTH } from './model.js';

test('the fit of a million events finds each parameter within four of its small errors', async () => {
  const { stdout } = await promisify(execFile)(process.execPath, [
    fileURLToPath(new URL('./main.js', import.meta.url)),
  ]);
  for (const [name, truth] of Object.entries(TRUTH)) {
    const [value, error] = new RegExp(`^${name} +(\\S+) ± (\\S+)`, 'm').exec(stdout).slice(1).map(Number);
    expect(error / truth, name).toBeLessThan(0.01);
    expect(Math.abs(value - truth), name).toBeLessThan(4 * error);
  }
});
