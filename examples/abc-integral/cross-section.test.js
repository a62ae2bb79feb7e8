import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { createEngine } from 'dagwright';
import { expect, test } from 'vitest';
import { workingDevices } from '../../tests/drivers.js';
import { scatter, seededRandom } from '../abc/phase-space.js';
import { COUPLING, parseProcess } from '../abc/process.js';
import { CrossSection, LEAST_ACROSS } from './cross-section.js';

test('the cross section of AB→AB is that of its closed form', async () => {
  const energy = 8;
  const integral = new CrossSection(parseProcess('AB→AB'), energy);
  const engine = createEngine();
  const { value, error } = await integral.estimate(engine, 200_000);
  await engine.close();

  // The amplitude is g²(1/s + 1/u), where u = −2p²w and w is 1 − cos θ.
  const [s, p2] = [energy ** 2, energy ** 2 / 4 - 1];
  const primitive = (w) => w / s ** 2 - Math.log(w) / (s * p2) - 1 / (4 * p2 ** 2 * w);
  const widest = Math.sqrt(1 - LEAST_ACROSS ** 2 / p2);
  const exact = (COUPLING ** 4 * (primitive(1 + widest) - primitive(1 - widest))) / (32 * Math.PI * s);
  expect(error / exact).toBeLessThan(0.02);
  expect(Math.abs(value - exact)).toBeLessThan(4 * error);
});

test('three massless particles have the known volume of phase space', () => {
  const random = seededRandom(3);
  const randoms = [0, 1, 2].map(() => Array.from({ length: 4 }, random));
  expect(scatter.run(randoms, [0, 0, 0], 5).weight).toBeCloseTo(5 ** 2 / (256 * Math.PI ** 3), 14);
});

test('the example finds one value on every device', async () => {
  const devices = await workingDevices('the ABC integral');
  const main = fileURLToPath(new URL('./main.js', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [main, '--points', '20000']);
  const valueOn = (name) => Number(new RegExp(`^${name} +f\\d\\d +(\\S+) ±`, 'm').exec(stdout)?.[1]);
  for (const [name] of devices) expect(valueOn(name) / valueOn('js'), name).toBeCloseTo(1, name === 'webgpu' ? 2 : 15);
});
