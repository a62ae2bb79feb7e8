import { compile, createEngine, properties } from 'dagwright';
import { optimize, reduction } from 'dagwright/optimizers';
import { describe, expect, test } from 'vitest';
import { readDiagrams } from './diagram-file.js';
import { allDiagrams } from './diagrams.js';
import { abcGraph } from './model.js';
import { phaseSpacePoint, seededRandom } from './phase-space.js';
import { COUPLING, MASSES, parseProcess } from './process.js';
import { recursiveAmplitude } from './recursive-amplitude.js';

const AXES = ['e', 'x', 'y', 'z'];
const square = ({ e, x, y, z }) => e ** 2 - x ** 2 - y ** 2 - z ** 2;

function figures(graph) {
  const { nodes, edges, effort, data } = properties(graph);
  return [nodes, edges, effort, data];
}

test.each([
  ['AB→AB', 2, [19, 22, 53, 976], [19, 22, 53, 976]],
  ['AB→ABBB', 24, [143, 248, 1075, 10_944], [103, 188, 735, 8064]],
  ['AB→ABBBBB', 720, [3931, 7318, 33_915, 322_464], [2503, 5176, 21_777, 219_648]],
])('%s has the figures that QEDFeynman.jl publishes', (name, diagrams, built, reduced) => {
  const process = parseProcess(name);
  const { graph } = abcGraph(process);
  expect(allDiagrams(process)).toHaveLength(diagrams);
  expect([figures(graph), figures(optimize(graph, reduction()))]).toEqual([built, reduced]);
});

test('ABAB→ABAB has 1,152 diagrams', () => {
  expect(allDiagrams(parseProcess('ABAB->ABAB'))).toHaveLength(1152);
});

test('the recursion gives the two terms of AB→AB', () => {
  const process = parseProcess('AB→AB');
  const point = phaseSpacePoint(process, seededRandom(1));
  const withA1 = (other, sign) => Object.fromEntries(AXES.map((axis) => [axis, point.A1[axis] + sign * other[axis]]));
  const [s, u] = [square(withA1(point.B1, 1)), square(withA1(point.B2, -1))];
  expect(recursiveAmplitude(process, point) / (COUPLING ** 2 * (1 / s + 1 / u))).toBeCloseTo(1, 12);
});

test.each(['AB→AB', 'AB→ABBB', 'AB→ABBBBB', 'ABAB→ABAB', 'AB→ACCB', 'AB→CCC'])(
  'the graph of %s agrees with the recursion, as built and reduced',
  async (name) => {
    const process = parseProcess(name);
    const { graph, output } = abcGraph(process);
    const compiled = compile(optimize(graph, reduction()), output);
    const random = seededRandom(3);
    for (let round = 0; round < 3; round++) {
      const inputs = phaseSpacePoint(process, random);
      const amplitude = (await createEngine().run(graph, { inputs })).get(output);
      expect(amplitude / recursiveAmplitude(process, inputs)).toBeCloseTo(1, 8);
      expect(compiled(inputs)).toBe(amplitude);
    }
  },
);

test.each(['AB→ABBBBB', 'ABAB→ABAB', 'CC→AABB'])('points of %s conserve momentum, on the mass shell', (name) => {
  const process = parseProcess(name);
  const random = seededRandom(2);
  for (let round = 0; round < 20; round++) {
    const point = phaseSpacePoint(process, random);
    for (const { name: particle, species } of process.particles) {
      expect(square(point[particle])).toBeCloseTo(MASSES[species] ** 2, 9);
    }
    for (const axis of AXES) {
      const signed = process.particles.map((particle) => (particle.isIncoming ? 1 : -1) * point[particle.name][axis]);
      expect(signed.reduce((a, b) => a + b)).toBeCloseTo(0, 9);
    }
  }
});

test.each([
  ['AB', /is not a name/],
  ['AB→AD', /is not a name/],
  ['C→AB', /two particles on each side/],
  ['AB→ABB', /all even or all odd/],
  ['AA→AA', /only one species/],
  ['AB→ABBBBBBBBB', /more than 10 particles/],
])('the process %s is refused', (name, message) => {
  expect(() => parseProcess(name)).toThrow(message);
});

describe('a diagram file', () => {
  const process = parseProcess('AB→AB');
  const names = "['A1', 'B1', 'A2', 'B2', 'C(A1,B1)', 'M(C(A1,B1),A2,B2)', 'C(A1,B2)', 'M(C(A1,B2),A2,B1)', '+']";
  const file = `${names}\n[('A1', 'C(A1,B1)')]\n`;

  test.each([
    ['as published', Buffer.from(file)],
    ['wrapped, with CRLF and double quotes', Buffer.from(file.replaceAll(', ', ',\r\n').replaceAll("'", '"'))],
    ['in UTF-16', Buffer.from(`\uFEFF${file}`, 'utf16le')],
  ])('is read %s', (_, bytes) => {
    expect(figures(abcGraph(process, readDiagrams(bytes, process)).graph)).toEqual([19, 22, 53, 976]);
  });

  test.each([
    ['is empty', '', /No line starts a list/],
    ['is cut short', names.slice(0, 23), /cut short/],
    ['has no diagram', "['A1']", /has no diagram/],
    ['is of another process', "['A1', 'B3']", /B3, which is not a particle of AB→AB/],
    ['has a vertex of two Bs', "['M(C(B1,B2),A1,A2)']", /one A, one B and one C/],
    ['uses a particle twice', "['M(C(A1,B1),A1,B2)']", /each particle of AB→AB once/],
    ['lists a diagram twice', "['M(C(A1,B1),A2,B2)',\n'M(C(A1,B1),A2,B2)']", /^Line 2: .* twice/],
    ['nests without end', `['${'C('.repeat(100_000)}']`, /more vertices/],
  ])('that %s is refused', (_, text, message) => {
    expect(() => readDiagrams(Buffer.from(text), process)).toThrow(
      expect.objectContaining({ code: 'BAD_FILE', message: expect.stringMatching(message) }),
    );
  });
});
