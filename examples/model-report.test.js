import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

const pathOf = (file) => fileURLToPath(new URL(file, import.meta.url));
const example = (...args) => promisify(execFile)(process.execPath, [pathOf('./run.js'), ...args]);

test.each([
  [['fibonacci', '10'], /As built: Graph of 90 nodes.*Reduced: Graph of 11 nodes.*Value: 55\n/s],
  [['strassen', '64', '--plain-below', '32'], /As built: Graph of 267 nodes.*from the plain product/s],
  [['abc', 'AB-to-ABBB'], /all 24 diagrams.*As built: Graph of 143 nodes.*Reduced: Graph of 103 nodes/s],
  [['abc', '--file', pathOf('./abc/fixtures/AC-to-AC.txt')], /AC→AC: all 2 diagrams.*Graph of 19 nodes/s],
])('the example %j prints its properties, its value and its times', async (args, report) => {
  const { stdout } = await example(...args);
  expect(stdout).toMatch(report);
  expect(stdout).toMatch(/interpreted +[\d.,]+ ms\n.*threads +[\d.,]+ ms\n.*compiled +[\d.,]+ ms\n$/);
});

test.each([
  [['fibonacci', '99'], /^The term must be a whole number from 0 to 32/],
  [['strassen', '--plain'], /^Unknown option/],
  [['abc', 'AB-to-A'], /^The process "AB-to-A" needs/],
])('the example %j says what is wrong, and how it is used', async (args, message) => {
  const { code, stderr } = await example(...args).catch((error) => error);
  expect([code, stderr]).toEqual([2, expect.stringMatching(message)]);
  expect(stderr).toContain('Usage: npm run example');
});
