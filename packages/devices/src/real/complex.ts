import { ifLess, real, type Operand, type Real } from './real.js';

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

/** A power of two by whose square `z` can be scaled, exactly, so that its own square neither overflows nor vanishes. */
function rootOfScale(z: Complex): Real {
  const size = z.re.abs().add(z.im.abs());
  return ifLess(2 ** 480, size, 2 ** -300, ifLess(size, 2 ** -480, 2 ** 300, 1));
}

/** Complex arithmetic. `abs` and `div` hold for numbers of any size. */
export const complex = {
  of: (re: Operand, im: Operand = 0): Complex => ({ re: real(re), im: real(im) }),
  add: (a: Complex, b: Complex): Complex => ({ re: a.re.add(b.re), im: a.im.add(b.im) }),
  sub: (a: Complex, b: Complex): Complex => ({ re: a.re.sub(b.re), im: a.im.sub(b.im) }),
  mul,
  div(a: Complex, b: Complex): Complex {
    const [above, below] = [rootOfScale(a), rootOfScale(b)];
    const divisor = scale(b, below.mul(below));
    const { re, im } = mul(scale(a, above.mul(above)), conjugate(divisor));
    const back = below.div(above);
    return scale(scale({ re: re.div(norm(divisor)), im: im.div(norm(divisor)) }, back), back);
  },
  scale,
  conjugate,
  /** The square of the absolute value. */
  norm,
  abs: (z: Complex): Real => {
    const factor = rootOfScale(z).pow(2);
    return norm(scale(z, factor)).sqrt().div(factor);
  },
  exp: (z: Complex): Complex => scale({ re: z.im.cos(), im: z.im.sin() }, z.re.exp()),
} as const;
