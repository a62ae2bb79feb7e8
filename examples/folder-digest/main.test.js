import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { createEngine } from 'dagwright';
import { afterAll, expect, test } from 'vitest';
import { buildGraph } from './digest.js';
import { readFile } from './files.js';
import { follow } from './follow.js';

const scratch = fs.mkdtempSync(join(tmpdir(), 'digest-test-'));
afterAll(() => fs.rmSync(scratch, { recursive: true }));

function start(args, nodeOptions = []) {
  const main = fileURLToPath(new URL('./main.js', import.meta.url));
  const env = { ...process.env, TMPDIR: scratch };
  const { status, stdout, stderr } = spawnSync(process.execPath, [...nodeOptions, main, ...args], {
    encoding: 'utf8',
    env,
  });
  return { status, stdout, stderr, line: (label) => new RegExp(`^${label} +(.*)$`, 'm').exec(stdout)?.[1] };
}

function makeFolder(name) {
  const folder = join(scratch, name);
  fs.mkdirSync(join(folder, 'deep', 'empty'), { recursive: true });
  fs.writeFileSync(join(folder, 'a.txt'), 'same '.repeat(2000));
  fs.writeFileSync(join(folder, 'deep', 'b.txt'), 'same '.repeat(2000));
  fs.writeFileSync(join(folder, 'nothing'), '');
  return folder;
}

const listing = (folder) => execFileSync('find', [folder, '-printf', '%p %s %T@ %C@\n'], { encoding: 'latin1' });

test('digests an awkward folder as a plain loop does, and changes nothing in it', () => {
  const folder = makeFolder('awkward');
  fs.writeFileSync(join(folder, 'larger-than-the-budget'), randomBytes(3 * 2 ** 20));
  fs.writeFileSync(Buffer.concat([Buffer.from(`${folder}/not-utf8-`), Buffer.from([0xff])]), 'x');
  fs.symlinkSync('..', join(folder, 'deep', 'loop'));
  fs.symlinkSync('nowhere', join(folder, 'dangling'));
  execFileSync('mkfifo', [join(folder, 'pipe')]);
  const before = listing(folder);

  const { status, stdout, line } = start([folder, '--memory', '1']);
  expect(status).toBe(0);
  expect(line('Files')).toBe('5 files, 3 MiB');
  expect(line('Duplicates')).toBe('1 extra file, 9.8 KiB');
  expect(stdout).toContain('2 × 9.8 KiB: a.txt, deep/b.txt');
  expect(line('Plain loop')).toContain('the same digest');
  expect(fs.readFileSync(line('Report'), 'utf8')).toContain('<html');
  expect(listing(folder)).toBe(before);
});

test('a file that cannot be read is a result, not a failure', () => {
  expect(readFile({ path: join(scratch, 'gone'), size: 1 }, 1024)).toEqual({ hash: 'unreadable', problem: 'ENOENT' });
  expect(readFile({ path: scratch, size: 1 }, 1024)).toEqual({ hash: 'unreadable', problem: 'EISDIR' });
});

test('with a cache, a second run opens no file, and a third only the one that changed', () => {
  const folder = makeFolder('cached');
  const log = join(scratch, 'opened.log');
  const spy = join(scratch, 'spy.cjs');
  fs.writeFileSync(
    spy,
    `const fs = require('node:fs'), { openSync } = fs;
    fs.openSync = (path, ...rest) => {
      if (String(path).startsWith(${JSON.stringify(folder)})) fs.appendFileSync(${JSON.stringify(log)}, path + '\\n');
      return openSync(path, ...rest);
    };
    require('node:module').syncBuiltinESMExports();`,
  );
  const run = () => {
    fs.writeFileSync(log, '');
    const digest = start([folder, '--cache', join(scratch, 'cache')], ['--require', spy]).line('Digest');
    return { digest, opened: fs.readFileSync(log, 'utf8').split('\n').slice(0, -1) };
  };
  const first = run();
  expect(first.opened).toHaveLength(6);
  expect(run()).toEqual({ digest: first.digest, opened: [] });
  fs.appendFileSync(join(folder, 'a.txt'), '!');
  const third = run();
  expect(third.opened).toEqual([join(folder, 'a.txt')]);
  expect(third.digest).not.toBe(first.digest);
});

/** Runs with `code` loaded first in every thread, where it may replace the functions of `fs`. */
function startPatched(args, code) {
  const patch = join(fs.mkdtempSync(join(scratch, 'patch-')), 'patch.cjs');
  fs.writeFileSync(
    patch,
    `const fs = require('node:fs'), { openSync, readdirSync, readSync } = fs;
    ${code}
    require('node:module').syncBuiltinESMExports();`,
  );
  return start(args, ['--require', patch]);
}

test('a file is hashed before the last folder is listed', () => {
  const folder = makeFolder('overlap');
  // More than one call lists.
  for (let index = 0; index < 300; index++) fs.writeFileSync(join(folder, `filler ${index}`), '');
  const mark = JSON.stringify(join(scratch, 'hashed'));
  // The deepest folder holds out until a file has been read to its end. If the walk came first, it would give up.
  const { status, stderr, line } = startPatched(
    [folder, '--threads', '2'],
    `let file;
    fs.openSync = (path, ...rest) => (String(path).endsWith('a.txt') ? (file = openSync(path, ...rest)) : openSync(path, ...rest));
    fs.readSync = (from, ...rest) => {
      const length = readSync(from, ...rest);
      if (from === file && length === 0) fs.writeFileSync(${mark}, '');
      return length;
    };
    fs.readdirSync = (path, ...rest) => {
      if (String(path).endsWith('empty')) {
        for (let waits = 0; waits < 2000 && !fs.existsSync(${mark}); waits++)
          Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20);
        console.error(fs.existsSync(${mark}) ? 'listed after' : 'listed before');
      }
      return readdirSync(path, ...rest);
    };`,
  );
  expect(status).toBe(0);
  expect(stderr).toContain('listed after');
  expect(stderr).not.toContain('listed before');
  expect(line('Files')).toContain('303 files');
});

test('a folder that cannot be listed is a result, not a failure', () => {
  const { status, stdout, line } = startPatched(
    [makeFolder('locked')],
    `fs.readdirSync = (path, ...rest) => {
      if (String(path).endsWith('deep')) throw Object.assign(new Error(), { code: 'EACCES' });
      return readdirSync(path, ...rest);
    };`,
  );
  expect(status).toBe(0);
  expect(stdout).toContain('deep (EACCES)');
  expect(line('Plain loop')).toContain('the same digest');
});

test('the total of the progress bar grows with the walk, and is reached', async () => {
  const folder = makeFolder('followed');
  for (const name of ['deep (list)', 'digestFolder#1', 'é%']) fs.writeFileSync(join(folder, name), 'x');
  const engine = createEngine();
  const totals = [0];
  let done = 0;
  const bar = { grow: (bytes) => totals.push(totals.at(-1) + bytes), advance: (bytes) => (done += bytes) };
  await engine
    .run(buildGraph(folder, 1024, { onListing: follow(engine, bar), ahead: 7 }).graph)
    .finally(() => engine.close());
  expect(totals).toEqual([0, 10_003, 20_003, 20_003]);
  expect(done).toBe(20_003);
});

test.each([
  [[join(scratch, 'missing')], 'is not a folder that can be read (ENOENT)'],
  [[scratch, '--memory', 'lots'], '--memory takes a whole number'],
  [[scratch, '--cache', join(scratch, 'inside')], 'Put the cache outside'],
])('a bad call is explained (%#)', (args, message) => {
  expect(start(args)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});
