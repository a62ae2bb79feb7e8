import type { Operation } from './operations.js';
import type { Read, Schedule, Step, Write } from './schedule.js';

export type Expressions = Readonly<Record<Operation, (...operands: string[]) => string>>;

/** How one language spells a chunk. No text of a user's ever reaches it: only numbers do. */
export interface Dialect {
  /** What starts the definition of a value, such as `const double`. */
  readonly declare: string;
  readonly expressions: Expressions;
  /** Undefined reads the constant from the uniforms instead. */
  literal(value: number): string | undefined;
  /** The element for the current row. A `load` reads what a `store` wrote. */
  element(area: Exclude<Read | Write, 'load'>, place: number): string;
}

const call =
  (name: string) =>
  (...operands: string[]): string =>
    `${name}(${operands.join(', ')})`;

/** The spelling of C and its kin, given the name of each function. */
export function infixExpressions(nameOf: (operation: Operation) => string): Expressions {
  const functions = ['abs', 'sqrt', 'min', 'max', 'floor', 'exp', 'log', 'sin', 'cos', 'pow'] as const;
  return {
    ...(Object.fromEntries(functions.map((name) => [name, call(nameOf(name))])) as Expressions),
    add: (a, b) => `${a} + ${b}`,
    sub: (a, b) => `${a} - ${b}`,
    mul: (a, b) => `${a} * ${b}`,
    div: (a, b) => `${a} / ${b}`,
    neg: (a) => `-${a}`,
    ifLess: (a, b, yes, no) => `${a} < ${b} ? ${yes} : ${no}`,
    ifAtMost: (a, b, yes, no) => `${a} <= ${b} ? ${yes} : ${no}`,
    ifEqual: (a, b, yes, no) => `${a} == ${b} ? ${yes} : ${no}`,
  };
}

export const nameOfValue = (value: number): string => `v${value}`;

/** The statements for one row. */
export function printChunk(schedule: Schedule, steps: readonly Step[], dialect: Dialect, indent: string): string {
  const read = ({ operation, operands, place }: Step): string => {
    if (operation === 'load') return dialect.element('store', place);
    if (operation === 'column') return dialect.element('column', place);
    if (operation !== 'uniform') return dialect.expressions[operation as Operation](...operands.map(nameOfValue));
    const constant = schedule.constants[place];
    return (constant === undefined ? undefined : dialect.literal(constant)) ?? dialect.element('uniform', place);
  };
  const lines = steps.map((step) =>
    step.operation === 'store' || step.operation === 'output'
      ? `${indent}${dialect.element(step.operation, step.place)} = ${nameOfValue(step.value)};`
      : `${indent}${dialect.declare} ${nameOfValue(step.value)} = ${read(step)};`,
  );
  return lines.join('\n');
}
