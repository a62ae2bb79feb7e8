import { infixExpressions, type Dialect } from './dialect.js';

const RENAMED: Readonly<Record<string, string>> = { abs: 'fabs', min: 'least', max: 'greatest', pow: 'power' };

/** What C and OpenCL C have in common. */
export const C_ARITHMETIC: Omit<Dialect, 'element'> = {
  declare: 'const double',
  expressions: infixExpressions((operation) => RENAMED[operation] ?? operation),
  // A compiler may treat −0, NaN and the infinities loosely when it folds them, so it is not shown them.
  literal: (value) => (Number.isFinite(value) && value !== 0 ? value.toExponential() : undefined),
};

/**
 * Where C's functions differ from JavaScript's: fmin and fmax skip NaN and may confuse the zeros, and pow(1, NaN) is 1.
 * The first two have no branches, so that loops around them still vectorise. They need `bits` and `from_bits`.
 */
export const C_FUNCTIONS = `static inline double least(double a, double b) {
  return from_bits(bits(a < b ? a : b) | bits(b < a ? b : a));
}
static inline double greatest(double a, double b) {
  return -least(-a, -b);
}
static inline double power(double a, double b) {
  return fabs(a) == 1.0 && !isfinite(b) ? b - b : pow(a, b);
}`;
