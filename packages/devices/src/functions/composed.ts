/*
 * Functions that need only arithmetic, exp, log, sin and cos, and no trick that depends on the width of a double. So
 * they also serve a device with single precision, or one that knows only those.
 */
import type { ComposedFunction } from '../program/operations.js';
import { ifEqual, ifLess, real, select, type Operand, type Real } from '../real/real.js';
import { ASIN, ATAN, ERF, ERFC, EXPM1, NORMAL, NORMAL_DIVISOR, PI, TANH } from './coefficients.js';
import type { Definition, Formula } from './definition.js';
import { oddSeries, polynomial } from './polynomial.js';
import { sin } from './trigonometric.js';

const withSignOf = (x: Real, size: Real): Real => ifLess(x, 0, size.neg(), size);
const atMost = (x: Real, most: number): Real => ifLess(most, x, most, x);
/** Below zero for a negative number, and for −0. */
const sideOf = (x: Real): Real => ifEqual(x, 0, real(1).div(x), x);
/** `multiple` × π + `angle`, for a multiple whose product with 53 bits of π is exact. */
const beyond = (multiple: Operand, angle: Real): Real =>
  real(multiple).mul(PI[0]).add(real(multiple).mul(PI[1]).add(angle));

/** The angle of a point with no negative coordinate, as a multiple of π and a rest within π/8. */
function angleOf(y: Real, x: Real, scale: Operand): { multiple: Real; rest: Real } {
  const [up, along] = [y.mul(scale), x.mul(scale)];
  const byOctant = (flat: Operand, middle: Operand, steep: Operand): Real =>
    ifLess(up.mul(1 + Math.SQRT2), along, flat, ifLess(along.mul(1 + Math.SQRT2), up, steep, middle));
  const ratio = byOctant(y, up.sub(along), x.neg()).div(byOctant(x, up.add(along), y));
  return { multiple: byOctant(0, 0.25, 0.5), rest: oddSeries(ATAN, ratio) };
}

function atan(x: Real): Real {
  const { multiple, rest } = angleOf(x.abs(), real(1), 1);
  return ifEqual(x, 0, x, withSignOf(x, beyond(multiple, rest)));
}

function atan2(y: Real, x: Real): Real {
  const [up, along] = [y.abs(), x.abs()];
  // Two zeros count as a point on the axis, and two infinities as one on the diagonal.
  const ifTied = (other: Real, tied: Operand): Real => ifEqual(up, along, tied, other);
  const scale = ifTied(ifLess(1, up.add(along), 0.25, 2 ** 60), 1);
  const { multiple, rest } = angleOf(ifTied(up, up.gt(0)), ifTied(along, 1), scale);
  const isLeft = sideOf(x).lt(0);
  const angle = beyond(select(isLeft, real(1).sub(multiple), multiple), select(isLeft, rest.neg(), rest));
  return withSignOf(sideOf(y), angle);
}

/** Up to ½ in size, asin x. Beyond, half of acos |x|, which is asin √((1 − |x|)/2). */
function smallArc(x: Real): { isNear: Real; arc: Real } {
  const isNear = x.abs().le(0.5);
  const square = select(isNear, x.mul(x), real(1).sub(x.abs()).mul(0.5));
  const sine = select(isNear, x, square.sqrt());
  return { isNear, arc: sine.add(sine.mul(square).mul(polynomial(ASIN, square))) };
}

function asin(x: Real): Real {
  const { isNear, arc } = smallArc(x);
  return select(isNear, arc, withSignOf(x, beyond(0.5, arc.mul(-2))));
}

function acos(x: Real): Real {
  const { isNear, arc } = smallArc(x);
  return select(isNear, beyond(0.5, arc.neg()), ifLess(x, 0, beyond(1, arc.mul(-2)), arc.mul(2)));
}

function tanh(x: Real): Real {
  const far = real(1).sub(real(2).div(atMost(x.abs(), 20).mul(2).exp().add(1)));
  return ifLess(x.abs(), 0.625, oddSeries(TANH, x), withSignOf(x, far));
}

function erf(x: Real): Real {
  const size = atMost(x.abs(), 6);
  const square = size.mul(size);
  const tail = square
    .neg()
    .exp()
    .mul(polynomial(ERFC, size.sub(1).div(size.add(2))));
  return ifLess(size, 1, x.add(x.mul(polynomial(ERF, square))), withSignOf(x, real(1).sub(tail)));
}

function expm1(x: Real): Real {
  // Subtracted so that −0 keeps its sign.
  const near = x.sub(real(0).sub(x.mul(x).mul(polynomial(EXPM1, x))));
  return ifLess(x.abs(), 0.7, near, x.exp().sub(1));
}

function log1p(x: Real): Real {
  const sum = x.add(1);
  const lost = x.sub(sum.sub(1));
  // The correction is NaN where the sum is zero or infinite, and matters only where something was lost.
  return ifEqual(sum, 1, x, sum.log().add(ifLess(0, lost.abs(), lost.div(sum), 0)));
}

/** For what `random` gives: no nearer to 0 or 1 than 2⁻⁵³. */
function normalQuantile(u: Real): Real {
  const distance = u.mul(4).mul(real(1).sub(u)).log().neg();
  return u.sub(0.5).mul(polynomial(NORMAL, distance).div(polynomial(NORMAL_DIVISOR, distance)));
}

/** For an operand within these bounds, the functions that it calls have common operands. */
const calling = (formula: Formula, least = -Infinity, most = Infinity): Definition => ({
  complete: formula,
  common: { least, most, formula },
});

export const COMPOSED: Readonly<Record<ComposedFunction, Definition>> = {
  tan: calling((x) => x.sin().div(x.cos()), sin.common!.least, sin.common!.most),
  tanh: calling(tanh),
  erf: calling(erf),
  expm1: calling(expm1, -700, 700),
  log1p: calling(log1p, -1 + 2 ** -53, 2 ** 999),
  normalQuantile: calling(normalQuantile),
  atan: { complete: atan },
  atan2: { complete: atan2 },
  asin: { complete: asin },
  acos: { complete: acos },
};
