// What C and OpenCL C have in common. Each defines `u32`, `u64`, `bits` and `from_bits` first.
import type { Routine } from '../functions/routines.js';
import { ARITHMETIC, ROUNDER } from '../program/operations.js';
import type { Program } from '../program/program.js';
import type { Dialect } from './dialect.js';
import { PARAMETERS, printFunctionBody, printThreefry, UNSIGNED_WORDS } from './print-row.js';

const RENAMED: Readonly<Record<string, string>> = { abs: 'fabs', min: 'least', max: 'greatest' };

export const C: Dialect = {
  constant: 'const double',
  variable: 'double',
  functionName: (operation) => RENAMED[operation] ?? (operation in ARITHMETIC ? operation : `row_${operation}`),
  // A compiler may treat −0, NaN and the infinities loosely when it folds them, so it is not shown them.
  literal: (value) => (Number.isFinite(value) && value !== 0 ? `(${value.toExponential()})` : undefined),
};

/** C's fmin and fmax skip NaN and may confuse the zeros. These have no branches, so loops around them still vectorise. */
export const C_PRIMITIVES = `static inline double least(double a, double b) {
  return from_bits(bits(a < b ? a : b) | bits(b < a ? b : a));
}
static inline double greatest(double a, double b) {
  return -least(-a, -b);
}
static inline double row_fromExponent(double rounded) {
  return from_bits(bits(rounded) << 52);
}
static inline double row_exponentOf(double a) {
  return from_bits(bits(a) >> 52 | bits(${ROUNDER}.0)) - ${ROUNDER}.0;
}
static inline double row_negateIfOdd(double a, double rounded) {
  return from_bits(bits(a) ^ bits(rounded) << 63);
}`;

function literalInRoutine(value: number): string {
  if (Number.isNaN(value)) return '((double)NAN)';
  return C.literal(value) ?? (value === 0 ? '0.0' : `(${value < 0 ? '-' : ''}(double)INFINITY)`);
}

export const parametersOf = ({ operands }: Routine): string[] => PARAMETERS.slice(0, operands);

/** One form of a routine, as a function of doubles. */
export function printForm(declare: string, routine: Routine, form: 'common' | 'complete'): string {
  const program: Program = form === 'common' ? routine.common!.program : routine.complete;
  const parameters = parametersOf(routine).map((name) => `double ${name}`);
  return `${declare} double ${form}_${routine.name}(${parameters.join(', ')}) {
${printFunctionBody(program, C, literalInRoutine)}
}`;
}

export function printIsCommon({ least, most }: NonNullable<Routine['common']>, operand: string): string {
  return `(${operand} >= ${literalInRoutine(least)}) & (${operand} <= ${literalInRoutine(most)})`;
}

export function printRandom(declare: string): string {
  const { statements, result } = printThreefry('const u32', UNSIGNED_WORDS, ['k0', 'k1'], ['c0', 'c1']);
  return `${declare} double row_random(double a, double b) {
  const u32 k0 = bits(a) >> 32, k1 = bits(a), c0 = bits(b) >> 32, c1 = bits(b);
${statements}
  return from_bits((u64)${result[0]} << 20 | ${result[1]} >> 12 | bits(1.0)) - ${1 - 2 ** -53};
}`;
}
