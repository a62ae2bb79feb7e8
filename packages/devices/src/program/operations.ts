/** What each operation of plain arithmetic means. Every back end must agree with this table. */
export const ARITHMETIC = {
  add: (a: number, b: number): number => a + b,
  sub: (a: number, b: number): number => a - b,
  mul: (a: number, b: number): number => a * b,
  div: (a: number, b: number): number => a / b,
  neg: (a: number): number => -a,
  abs: Math.abs,
  sqrt: Math.sqrt,
  min: (a: number, b: number): number => Math.min(a, b),
  max: (a: number, b: number): number => Math.max(a, b),
  floor: Math.floor,
  // A comparison comes with the choice that it makes, so that every value in a program is a number.
  ifLess: (a: number, b: number, yes: number, no: number): number => (a < b ? yes : no),
  ifAtMost: (a: number, b: number, yes: number, no: number): number => (a <= b ? yes : no),
  ifEqual: (a: number, b: number, yes: number, no: number): number => (a === b ? yes : no),
} as const;

/** Adding it rounds a number to a whole one, which then stands in the lowest bits of the sum. */
export const ROUNDER = 1.5 * 2 ** 52;

const view = new DataView(new ArrayBuffer(8));

const POWERS = new Float64Array(2048).map((_, exponent) => {
  view.setUint32(0, exponent << 20);
  return view.getFloat64(0);
});

/** What the elementary functions need beside arithmetic. `rounded` is a whole number plus ROUNDER. */
export const BIT_OPERATIONS = {
  /** The power of two that has this biased exponent. */
  fromExponent: (rounded: number): number => POWERS[(rounded - ROUNDER) & 2047],
  /** The biased exponent of a number that is not negative. */
  exponentOf(a: number): number {
    view.setFloat64(0, a, true);
    return view.getUint32(4, true) >>> 20;
  },
  negateIfOdd: (a: number, rounded: number): number => a * (1 - 2 * ((rounded - ROUNDER) & 1)),
} as const;

/** What a processor does in an instruction or a few. */
export const PRIMITIVES = { ...ARITHMETIC, ...BIT_OPERATIONS } as const;

export type Primitive = keyof typeof PRIMITIVES;

/** Built from primitives, for double precision. */
export type ElementaryFunction = 'exp' | 'log' | 'sin' | 'cos' | 'pow';

/** Built from arithmetic and the elementary functions, for any precision. */
export type ComposedFunction =
  'tan' | 'tanh' | 'atan' | 'atan2' | 'asin' | 'acos' | 'erf' | 'expm1' | 'log1p' | 'normalQuantile';

export type FunctionName = ElementaryFunction | ComposedFunction;

/** `random` takes a seed and a counter, and gives a number between 0 and 1. */
export type Operation = Primitive | FunctionName | 'random';

export function isPrimitive(operation: string): operation is Primitive {
  return Object.hasOwn(PRIMITIVES, operation);
}

export type Meaning = (...operands: number[]) => number;
