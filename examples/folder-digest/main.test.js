import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, expect, test } from 'vitest';
import { readFile } from './files.js';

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

test.each([
  [[join(scratch, 'missing')], 'is not a folder that can be read (ENOENT)'],
  [[scratch, '--memory', 'lots'], '--memory takes a whole number'],
  [[scratch, '--cache', join(scratch, 'inside')], 'Put the cache outside'],
])('a bad call is explained (%#)', (args, message) => {
  expect(start(args)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});
