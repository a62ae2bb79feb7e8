import { real, type Operand, type Real } from './real.js';

/** A type of one's own is only a record of Reals and functions on it. */
export interface Complex {
  readonly re: Real;
  readonly im: Real;
}

const norm = (z: Complex): Real => z.re.mul(z.re).add(z.im.mul(z.im));
const conjugate = (z: Complex): Complex => ({ re: z.re, im: z.im.neg() });
const scale = (z: Complex, factor: Operand): Complex => ({ re: z.re.mul(factor), im: z.im.mul(factor) });
const mul = (a: Complex, b: Complex): Complex => ({
  re: a.re.mul(b.re).sub(a.im.mul(b.im)),
  im: a.re.mul(b.im).add(a.im.mul(b.re)),
});

/** Complex arithmetic by the textbook formulas, so `norm`, `abs` and `div` overflow where a square does. */
export const complex = {
  of: (re: Operand, im: Operand = 0): Complex => ({ re: real(re), im: real(im) }),
  add: (a: Complex, b: Complex): Complex => ({ re: a.re.add(b.re), im: a.im.add(b.im) }),
  sub: (a: Complex, b: Complex): Complex => ({ re: a.re.sub(b.re), im: a.im.sub(b.im) }),
  mul,
  div(a: Complex, b: Complex): Complex {
    const { re, im } = mul(a, conjugate(b));
    return { re: re.div(norm(b)), im: im.div(norm(b)) };
  },
  scale,
  conjugate,
  /** The square of the absolute value. */
  norm,
  abs: (z: Complex): Real => norm(z).sqrt(),
  exp: (z: Complex): Complex => scale({ re: z.im.cos(), im: z.im.sin() }, z.re.exp()),
} as const;
