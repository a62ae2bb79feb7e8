import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { expect, onTestFinished, test } from 'vitest';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const OWN = { service: 'tests/fixtures/service/service.js', tasks: 'tests/fixtures/service/tasks.js' };
const WITH_THREAD = { ...OWN, 'dagwright-thread': 'dagwright/thread' };
const RIGHT = [[49, 'survived'], true];

/** Runs the bundled service in a folder that has dagwright installed only if the bundle leaves it out. */
async function runBundled(options) {
  const outdir = mkdtempSync(join(tmpdir(), 'dagwright-bundle-'));
  onTestFinished(() => rmSync(outdir, { recursive: true }));
  const common = { absWorkingDir: ROOT, bundle: true, minify: true, platform: 'node', logLevel: 'error', outdir };
  await build({ ...common, ...options });
  writeFileSync(
    join(outdir, 'package.json'),
    JSON.stringify({ type: options.format === 'esm' ? 'module' : 'commonjs' }),
  );
  if (options.external !== undefined) {
    mkdirSync(join(outdir, 'node_modules'));
    symlinkSync(ROOT, join(outdir, 'node_modules', 'dagwright'));
  }
  const { stdout } = await promisify(execFile)(process.execPath, ['service.js', 'tasks.js'], { cwd: outdir });
  return JSON.parse(stdout);
}

test.each(['esm', 'cjs'])('a service bundled as %s with no node_modules uses threads() and wasm', async (format) => {
  expect(await runBundled({ entryPoints: WITH_THREAD, format })).toEqual(RIGHT);
});

test('a service whose bundle leaves dagwright out needs no entry point for threads', async () => {
  expect(await runBundled({ entryPoints: OWN, format: 'esm', external: ['dagwright'] })).toEqual(RIGHT);
});

test('a bundle without that entry point says how to add it', async () => {
  expect(await runBundled({ entryPoints: OWN, format: 'cjs' })).toEqual({
    code: 'LOAD_FAILED',
    message: expect.stringMatching(/dagwright-thread\.js.*"dagwright\/thread"/),
  });
});
