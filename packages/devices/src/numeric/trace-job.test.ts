import { Graph, jobOf } from 'dagwright/core';
import { numeric, real, select, trace, type Real } from 'dagwright/devices';
import { expect, test } from 'vitest';
import { formulaJob } from '../fixtures/kernels.js';

const column = new Float64Array(1);

async function operationsOf(run: (a: Real, b: Real) => unknown) {
  const { instructions } = await trace(formulaJob(run, { a: column, b: column }).job);
  return instructions.filter(({ operands }) => operands.length > 0).map(({ operation }) => operation);
}

test.each<[string, (a: Real, b: Real) => unknown, string[]]>([
  ['folds constants', (a) => a.mul(real(2).add(7).sqrt()), ['mul']],
  ['shares equal expressions, whichever operand comes first', (a, b) => [a.mul(b), b.mul(a)], ['mul']],
  ['keeps a − b and b − a apart', (a, b) => [a.sub(b), b.sub(a)], ['sub', 'sub']],
  ['keeps 0 and −0 apart', (a) => [a.min(0), a.min(-0)], ['min', 'min']],
  ['drops dead code', (a, b) => [a.sin(), a.add(b)][1], ['add']],
  ['drops what changes no bit', (a) => a.mul(1).div(1).sub(0).add(-0).neg().neg(), []],
  ['keeps what NaN and −0 would notice', (a) => [a.add(0), a.mul(0), a.sub(a)], ['add', 'mul', 'sub']],
  ['never regroups a sum', (a) => a.add(1).add(2), ['add', 'add']],
  ['multiplies only by a reciprocal that is exact', (a) => [a.div(4), a.div(3)], ['mul', 'div']],
  ['joins a comparison with its select', (a, b) => select(a.gt(b), a, 0), ['ifLess']],
  ['chooses a branch whose test is known', (a, b) => select(real(1).lt(2), a, b.exp()), []],
])('tracing %s', async (_, run, expected) => {
  expect(await operationsOf(run)).toEqual(expected);
});

test('tracing shares work between nodes, and drops the fields that no node reads', async () => {
  const both = numeric({ name: 'both', run: (x: Real) => ({ root: x.sqrt(), log: x.log() }) });
  const sumOfRoots = numeric({ name: 'sum', run: (a: { root: Real }, b: { root: Real }) => a.root.add(b.root) });
  const graph = new Graph();
  const x = graph.input<number>('x');
  const sum = graph.add(sumOfRoots, [graph.add(both, [x]), graph.add(both, [x])]);
  const { instructions } = await trace(jobOf(graph, sum, { x: column }).job);
  expect(instructions.map(({ operation }) => operation)).toEqual(['input', 'sqrt', 'add']);
});

test('a task that cannot be traced is reported with its node', async () => {
  await expect(operationsOf((a: any, b: any) => a + b)).rejects.toThrow(/^Node "result": .*"formula".*a\.add\(b\)/);
});
