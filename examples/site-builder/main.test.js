import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { afterAll, expect, onTestFinished, test } from 'vitest';

const main = fileURLToPath(new URL('./main.js', import.meta.url));
const scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'site-test-')));
afterAll(() => fs.rmSync(scratch, { recursive: true }));

const run = (...args) =>
  spawnSync(process.execPath, [main, ...args], { encoding: 'utf8', env: { ...process.env, TMPDIR: scratch } });

function makeSource(name, text) {
  fs.mkdirSync(join(scratch, name));
  fs.writeFileSync(join(scratch, name, 'index.md'), text);
  return join(scratch, name, 'index.md');
}

test('the sample is built in a temporary folder', () => {
  const { status, stdout } = run();
  const out = /^Site +(.*)$/m.exec(stdout)[1];
  expect(status).toBe(0);
  expect(dirname(out)).toBe(scratch);
  expect(fs.readFileSync(join(out, 'notes', 'radishes.html'), 'utf8')).toContain('&lt; 3 cm');
});

test('a second process reuses the work of the first', () => {
  const args = ['--out', join(scratch, 'twice'), '--cache', join(scratch, 'cache')];
  expect(run(...args).stdout).toContain('Reused   nothing');
  expect(run(...args).stdout).toMatch(/Rebuilt +nothing\nReused +index\.md, .*\nWrote +nothing/);
});

test('a broken link is named, and sets the exit code', () => {
  expect(run(makeSource('broken', '[gone](gone.md)'))).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('index.md links to gone.md, which does not exist'),
  });
});

test('the output may not be among the sources', () => {
  const page = makeSource('nested', '');
  expect(run(page, '--out', join(dirname(page), 'out'))).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('apart from'),
  });
});

test('--watch follows edits, also in a new folder, and says what it reused', async () => {
  const page = makeSource('watched', '# Home\n[later](new/later.md)');
  const out = join(scratch, 'watched-out');
  const child = spawn(process.execPath, [main, page, '--watch', '--out', out], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  onTestFinished(() => (child.kill(), exited));
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const nextLine = async () => (await lines.next()).value.replace(/ +/, ' ');
  // A save can make more than one build, so those that are not waited for are passed over.
  async function buildWith(first) {
    while ((await nextLine()) !== first);
    return [await nextLine(), await nextLine()];
  }
  // As editors save, and so that no build sees half a file.
  function save(text) {
    fs.writeFileSync(join(scratch, 'draft'), text);
    fs.renameSync(join(scratch, 'draft'), join(dirname(page), 'new', 'later.md'));
  }

  await buildWith('Rebuilt index.md');
  fs.mkdirSync(join(dirname(page), 'new'));
  save('# Later');
  await buildWith('Rebuilt index.md, new/later.md');
  for (const words of ['One edit.', 'Another edit.']) {
    save(`# Later\n${words}`);
    expect(await buildWith('Rebuilt new/later.md')).toEqual(['Reused index.md', 'Wrote new/later.html']);
    expect(fs.readFileSync(join(out, 'new', 'later.html'), 'utf8')).toContain(words);
  }
});
