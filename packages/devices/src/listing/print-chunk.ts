import type { Primitive } from '../program/operations.js';
import { nameOfValue, spell, type Dialect } from './dialect.js';
import type { Listing } from './listing.js';
import type { Step } from './schedule.js';

/** How a language spells the current row's element. A `load` reads what a `store` wrote. */
export type Element = (area: 'column' | 'uniform' | 'output' | 'store', place: number) => string;

/** The statements of a chunk, for one row. */
export function printChunk({ constants }: Listing, steps: readonly Step[], dialect: Dialect, element: Element): string {
  const read = ({ operation, operands, place }: Step): string => {
    if (operation === 'load' || operation === 'column')
      return element(operation === 'load' ? 'store' : 'column', place);
    if (operation !== 'uniform') return spell(dialect, operation as Primitive, operands.map(nameOfValue));
    const constant = constants[place];
    return (constant === undefined ? undefined : dialect.literal(constant)) ?? element('uniform', place);
  };
  const statements = steps.map((step) =>
    step.operation === 'store' || step.operation === 'output'
      ? `    ${element(step.operation, step.place)} = ${nameOfValue(step.value)};`
      : `    ${dialect.constant} ${nameOfValue(step.value)} = ${read(step)};`,
  );
  return statements.join('\n');
}
