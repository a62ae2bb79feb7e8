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
