import type { Operation } from '../program/operations.js';
import type { Program } from '../program/program.js';
import { programOf } from '../real/linearize.js';
import { ifEqual, ifLess, real, type Real } from '../real/real.js';

/** From the derivative by an operation's result, that result and the operands: the derivative by each operand. */
type Rule = (slope: Real, result: Real, a: Real, b: Real) => Real[];

const fromOne = (a: Real): Real => real(1).sub(a).mul(a.add(1));

/** At a tie both operands get half, so that min(a, b) + max(a, b) has the derivatives of a + b. */
const shared: Rule = (slope, _, a, b) => [0, 1].map(() => ifEqual(a, b, slope.mul(0.5), slope));

/** Operations that are not here are choices, or have the derivative zero. */
const RULES: Partial<Record<Operation, Rule>> = {
  add: (slope) => [slope, slope],
  sub: (slope) => [slope, slope.neg()],
  mul: (slope, _, a, b) => [slope.mul(b), slope.mul(a)],
  div: (slope, result, _, b) => [slope.div(b), slope.div(b).mul(result).neg()],
  neg: (slope) => [slope.neg()],
  abs: (slope, result, a) => [slope.mul(ifLess(a, 0, -1, ifLess(0, a, 1, result.mul(0))))],
  sqrt: (slope, result) => [slope.mul(0.5).div(result)],
  min: shared,
  max: shared,
  exp: (slope, result) => [slope.mul(result)],
  expm1: (slope, _, a) => [slope.mul(a.exp())],
  log: (slope, _, a) => [slope.div(a)],
  log1p: (slope, _, a) => [slope.div(a.add(1))],
  sin: (slope, _, a) => [slope.mul(a.cos())],
  cos: (slope, _, a) => [slope.mul(a.sin()).neg()],
  tan: (slope, result) => [slope.mul(result.mul(result).add(1))],
  tanh: (slope, result) => [slope.mul(fromOne(result))],
  asin: (slope, _, a) => [slope.div(fromOne(a).sqrt())],
  acos: (slope, _, a) => [slope.div(fromOne(a).sqrt()).neg()],
  atan: (slope, _, a) => [slope.div(a.mul(a).add(1))],
  atan2(slope, _, y, x) {
    // Scaled, so that no square overflows or vanishes.
    const size = y.abs().add(x.abs());
    const [up, along] = [y.div(size), x.div(size)];
    const factor = slope.div(up.mul(y).add(along.mul(x)));
    return [factor.mul(along), factor.mul(up).neg()];
  },
  erf: (slope, _, a) => [
    slope.mul(
      a
        .mul(a)
        .neg()
        .exp()
        .mul(2 / Math.sqrt(Math.PI)),
    ),
  ],
  // At or next to a base of zero, both formulas would multiply zero by infinity.
  pow(slope, result, a, b) {
    const isTiny = a.abs().le(2 ** -1022);
    const lowered = ifEqual(b, 0, isTiny.sub(1), b.sub(1));
    return [slope.mul(b.mul(a.pow(lowered))), slope.mul(result.mul(ifEqual(result, 0, 1, a).log()))];
  },
};

const programs = new Map<Operation, Program>();

/** The rule of an operation, as a program of its four parameters. */
export function ruleOf(operation: Operation): Program | undefined {
  const rule = RULES[operation];
  if (rule !== undefined && !programs.has(operation)) programs.set(operation, programOf(rule, 4));
  return programs.get(operation);
}
