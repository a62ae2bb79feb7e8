/** What each operation means. Every back end must agree with this table. */
export const OPERATIONS = {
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
  exp: Math.exp,
  log: Math.log,
  sin: Math.sin,
  cos: Math.cos,
  pow: Math.pow,
  // A comparison comes with the choice that it makes, so that every value in a program is a number.
  ifLess: (a: number, b: number, yes: number, no: number): number => (a < b ? yes : no),
  ifAtMost: (a: number, b: number, yes: number, no: number): number => (a <= b ? yes : no),
  ifEqual: (a: number, b: number, yes: number, no: number): number => (a === b ? yes : no),
} as const;

export type Operation = keyof typeof OPERATIONS;

/** The operations that no processor has an instruction for, and whose last bits differ between libraries. */
export const LIBRARY_CALLS: readonly string[] = ['exp', 'log', 'sin', 'cos', 'pow'] satisfies Operation[];

export function evaluate(operation: Operation, a: number, b: number, c: number, d: number): number {
  return (OPERATIONS[operation] as (...operands: number[]) => number)(a, b, c, d);
}
