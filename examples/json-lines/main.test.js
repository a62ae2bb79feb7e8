import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';

const run = (...args) =>
  spawnSync(process.execPath, [fileURLToPath(new URL('./main.js', import.meta.url)), ...args], { encoding: 'utf8' });

test('the sample is priced', () => {
  const { status, stdout } = run();
  expect(status).toBe(0);
  expect(
    stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).cents),
  ).toEqual([480, 200, 160, 72, 680]);
});

test('a long file keeps its order, shares queries, and has its bad lines named', () => {
  const folder = mkdtempSync(join(tmpdir(), 'json-lines-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const lines = Array.from({ length: 5000 }, (_, id) => JSON.stringify({ id, product: 'nut', quantity: id }));
  const bad = ['{"id":', '', '{"product":"rivet","quantity":1}'];
  writeFileSync(
    join(folder, 'orders.jsonl'),
    `\uFEFF${[...lines.slice(0, 10), ...bad, ...lines.slice(10)].join('\r\n')}`,
  );

  const { status, stdout, stderr } = run(join(folder, 'orders.jsonl'));
  expect(
    stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).cents),
  ).toEqual(lines.map((_, id) => 5 * id));
  expect(stderr).toMatch(
    /^Line 11: .*JSON.*\nLine 13: There is no price for "rivet"\.\nOrders written: 5000\. Failed: 2\./,
  );
  expect(Number(/Queries: (\d+)/.exec(stderr)[1])).toBeLessThan(1000);
  expect(status).toBe(1);
});

function runOn(bytes) {
  const folder = mkdtempSync(join(tmpdir(), 'json-lines-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'orders.jsonl'), bytes);
  return run(join(folder, 'orders.jsonl'));
}

const ORDER = '{"id":1234567890123456789,"for":"Zoë","product":"nut","quantity":2}';
const PRICED = '{"id":1234567890123456789,"for":"Zoë","product":"nut","quantity":2,"cents":10}\n';

test.each(['utf8', 'utf16le'])('a long id and an accent are kept, from %s', (encoding) => {
  expect(runOn(Buffer.from(`\uFEFF${ORDER}\r\n`, encoding))).toMatchObject({ status: 0, stdout: PRICED });
});

test('a line in Windows-1252, and a price that would be rounded, are refused by their numbers', () => {
  const huge = '{"product":"nut","quantity":1234567890123456789}';
  expect(runOn(Buffer.concat([Buffer.from(`${ORDER}\n`), Buffer.from(`${ORDER}\n${huge}`, 'latin1')]))).toMatchObject({
    status: 1,
    stdout: PRICED,
    stderr: expect.stringMatching(/^Line 2: .*not UTF-8.*\nLine 3: .*too large/),
  });
});
