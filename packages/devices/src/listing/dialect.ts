import type { Operation } from '../program/operations.js';

/** How one language spells arithmetic. No text of a user's ever reaches it: only numbers do. */
export interface Dialect {
  /** What starts the definition of a value, such as `const double`, and that of a variable. */
  readonly constant: string;
  readonly variable: string;
  /** An operation that the language does not spell as C does. */
  readonly expressions?: Partial<Record<Operation, (...operands: string[]) => string>>;
  functionName(operation: Operation): string;
  /** Undefined reads the constant from the uniforms instead. */
  literal(value: number): string | undefined;
}

const INFIX: Dialect['expressions'] = {
  add: (a, b) => `${a} + ${b}`,
  sub: (a, b) => `${a} - ${b}`,
  mul: (a, b) => `${a} * ${b}`,
  div: (a, b) => `${a} / ${b}`,
  neg: (a) => `-${a}`,
  ifLess: (a, b, yes, no) => `${a} < ${b} ? ${yes} : ${no}`,
  ifAtMost: (a, b, yes, no) => `${a} <= ${b} ? ${yes} : ${no}`,
  ifEqual: (a, b, yes, no) => `${a} == ${b} ? ${yes} : ${no}`,
};

export function spell(dialect: Dialect, operation: Operation, operands: readonly string[]): string {
  const own = dialect.expressions?.[operation] ?? INFIX?.[operation];
  return own?.(...operands) ?? `${dialect.functionName(operation)}(${operands.join(', ')})`;
}

export const nameOfValue = (value: number): string => `v${value}`;
