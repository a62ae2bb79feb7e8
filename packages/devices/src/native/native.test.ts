import {
  chmodSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { native, type Real } from 'dagwright/devices';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { workingDevices } from '../../../../tests/drivers.js';
import { computeOn, formulaJob } from '../fixtures/kernels.js';

const x = Float64Array.of(1, 2, 3);
const triple = (a: Real) => a.mul(3);
const TRIPLED = { result: Float64Array.of(3, 6, 9) };

let folder: string;
let cache: string;

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'dagwright-native-'));
  cache = join(folder, 'a "cache" $HOME');
});
afterEach(() => {
  vi.unstubAllEnvs();
  rmSync(folder, { recursive: true });
});

/** A compiler that runs a line of shell before each build. */
function compilerWith(line: string): string {
  const path = join(folder, 'my cc');
  writeFileSync(path, `#!/bin/sh\ncase "$*" in *-shared*) ${line};; esac\nexec cc "$@"\n`, { mode: 0o700 });
  return path;
}

const libraries = () => readdirSync(cache).filter((name) => !name.endsWith('.sha256'));

describe.each(await workingDevices('the tests of its compiler and cache', ['native']))('%s', () => {
  test('asks for neither -fPIC nor -lm on Windows', async () => {
    const compiler = compilerWith(`echo "$@" > "${folder}/log"; set -- "$@" -fPIC`);
    const platform = vi.spyOn(process, 'platform', 'get').mockReturnValue('win32');
    onTestFinished(() => platform.mockRestore());
    expect(await computeOn(native({ cache, compiler }), triple, { x })).toMatchObject(TRIPLED);
    expect(readFileSync(join(folder, 'log'), 'utf8')).not.toMatch(/-fPIC|-lm/);
  });

  test('builds a kernel once, in a folder that only the user can write', async () => {
    const compiler = compilerWith(`echo built >> "${folder}/log"`);
    expect(await computeOn(native({ cache, compiler }), triple, { x })).toMatchObject(TRIPLED);
    expect(await computeOn(native({ cache, compiler }), triple, { x })).toMatchObject(TRIPLED);
    expect(readFileSync(join(folder, 'log'), 'utf8')).toBe('built\n');
    expect(statSync(cache).mode & 0o777).toBe(0o700);
  });

  test('builds a damaged library again', async () => {
    await computeOn(native({ cache }), triple, { x });
    const library = join(cache, libraries()[0]);
    writeFileSync(library, readFileSync(library).subarray(0, 1000));
    expect(await computeOn(native({ cache }), triple, { x })).toMatchObject(TRIPLED);
  });

  test('shares a cache with devices that build the same kernel at once', async () => {
    const results = await Promise.all([1, 2, 3].map(() => computeOn(native({ cache }), triple, { x })));
    expect(results).toMatchObject([TRIPLED, TRIPLED, TRIPLED]);
    expect(libraries()).toHaveLength(1);
  });

  test('refuses a cache that others can write, or replace', async () => {
    chmodSync(folder, 0o777);
    for (const open of [folder, cache]) {
      await expect(computeOn(native({ cache: open }), triple, { x })).rejects.toThrow(/other users can write/);
    }
  });

  test('does without a default cache that others can write', async () => {
    chmodSync(folder, 0o777);
    vi.stubEnv('XDG_CACHE_HOME', folder);
    expect(await computeOn(native(), triple, { x })).toMatchObject(TRIPLED);
    expect(readdirSync(join(folder, 'dagwright', 'native'))).toEqual([]);
  });

  test('says how to get a compiler, and what one complained of', async () => {
    await expect(computeOn(native({ cache, compiler: join(folder, 'none') }), triple, { x })).rejects.toMatchObject({
      code: 'MISSING_DEPENDENCY',
      message: expect.stringContaining('Install gcc or clang'),
    });
    const compiler = compilerWith('echo "disk full" >&2; exit 1');
    await expect(computeOn(native({ cache, compiler }), triple, { x })).rejects.toThrow(/status 1\. disk full/);
    expect(readdirSync(cache)).toEqual([]);
  });

  test('stops its compiler when the kernel is no longer wanted', async () => {
    const device = native({ cache, compiler: compilerWith(`touch "${folder}/began"; sleep 600`) });
    const unwanted = new AbortController();
    const compiling = device.compile(formulaJob(triple, { x }).job, unwanted.signal);
    await vi.waitUntil(() => existsSync(join(folder, 'began')), 30_000);
    unwanted.abort();
    await expect(compiling).rejects.toThrow(/SIGTERM/);
  });
});

test('native() refuses a misspelt option', () => {
  expect(() => native({ compilr: 'gcc' } as never)).toThrow(/"compiler"/);
});
