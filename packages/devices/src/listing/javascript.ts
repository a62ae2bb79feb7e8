import { ARITHMETIC } from '../program/operations.js';
import type { Dialect } from './dialect.js';

export const jsLiteral = (value: number): string =>
  Object.is(value, -0) ? '(-0)' : value < 0 ? `(${value})` : `${value}`;

/** What Math lacks, or computes to other bits, the code finds under its own name in its scope. */
export const JAVASCRIPT: Dialect = {
  constant: 'const',
  variable: 'let',
  expressions: { ifEqual: (a, b, yes, no) => `${a} === ${b} ? ${yes} : ${no}` },
  functionName: (operation) => (Object.hasOwn(ARITHMETIC, operation) ? `Math.${operation}` : operation),
  literal: jsLiteral,
};

let sources = 0;

/**
 * What a function body returns, with `scope` as its variables. Undefined where code may not be made from strings, as
 * under a content security policy.
 */
export function evaluateSource<Result>(body: string, scope: Record<string, unknown> = {}): Result | undefined {
  try {
    // V8 lets equal sources share their type feedback, which would keep it from inlining either: hence the number.
    // oxlint-disable-next-line typescript/no-implied-eval -- generating code is this package's job.
    const make = new Function(...Object.keys(scope), `'use strict'; // ${sources++}\n${body}`);
    return (make as (...values: unknown[]) => Result)(...Object.values(scope));
  } catch (error) {
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}
