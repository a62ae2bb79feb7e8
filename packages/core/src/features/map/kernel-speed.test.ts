import { expect, test } from 'vitest';
import { KernelSpeed } from './kernel-speed.js';

test('a lane follows a change of speed within a few calls, though each is shorter than a piece may be', () => {
  const speed = new KernelSpeed(100);
  for (let call = 0; call < 20; call++) speed.observe(0, 1000, 1, false);
  for (let call = 0; call < 5; call++) speed.observe(0, 1000, 2, false);
  expect(speed.rateOf(0)).toBeLessThan(525);
});

test('the short piece at the end of a call counts for little', () => {
  const speed = new KernelSpeed(10);
  for (let call = 0; call < 20; call++) for (const rows of [1000, 10]) speed.observe(0, rows, 1, false);
  expect(speed.rateOf(0)).toBeGreaterThan(980);
});
