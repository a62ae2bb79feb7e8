import { DagwrightError } from './dagwright-error.js';
import { describe, quote } from './describe.js';
import { suggest } from './suggest.js';

/** What an option must be: a test, and the same in words. */
export interface Rule {
  readonly expected: string;
  accepts(value: unknown): boolean;
}

const rule = (expected: string, accepts: (value: unknown) => boolean): Rule => ({ expected, accepts });
const isAmount = (value: unknown): value is number => typeof value === 'number' && value >= 0 && value < Infinity;
export const LONGEST_TIMER = 2 ** 31 - 1;

/** The rules that most options follow. */
export const rules = {
  anything: rule('anything', () => true),
  boolean: rule('true or false', (value) => typeof value === 'boolean'),
  name: rule('a string that is not empty', (value) => typeof value === 'string' && value !== ''),
  function: rule('a function', (value) => typeof value === 'function'),
  object: rule('an object', (value) => typeof value === 'object' && value !== null),
  array: rule('an array', Array.isArray),
  number: rule('a finite number', Number.isFinite),
  amount: rule('a finite number, zero or more', isAmount),
  positive: rule('a number above zero', (value) => typeof value === 'number' && value > 0),
  count: rule('a whole number, zero or more', (value) => Number.isSafeInteger(value) && isAmount(value)),
  size: rule('a whole number, one or more', (value) => Number.isSafeInteger(value) && (value as number) >= 1),
  limit: rule(
    'a whole number, one or more, or Infinity',
    (value) => value === Infinity || (Number.isSafeInteger(value) && (value as number) >= 1),
  ),
  milliseconds: rule(
    `a number of milliseconds from 0 to ${LONGEST_TIMER}`,
    (value) => isAmount(value) && value <= LONGEST_TIMER,
  ),
  timeout: rule(
    `a number of milliseconds above 0 and up to ${LONGEST_TIMER}, or Infinity`,
    (value) => value === Infinity || (isAmount(value) && value > 0 && value <= LONGEST_TIMER),
  ),
  signal: rule('an AbortSignal', (value) => typeof (value as AbortSignal | null)?.addEventListener === 'function'),
  oneOf: (...choices: readonly string[]): Rule =>
    rule(`one of ${choices.map(quote).join(', ')}`, (value) => choices.includes(value as string)),
} as const;

/**
 * Throws INVALID_ARGUMENT for an option that is unknown or breaks its rule. Undefined stands for "not given".
 * @param owner What takes the options, as it reads in a sentence, such as `threads()`.
 */
export function checkOptions(owner: string, options: unknown, known: Readonly<Record<string, Rule>>): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new DagwrightError('INVALID_ARGUMENT', `${owner} takes an object of options, not ${describe(options)}.`);
  }
  for (const name of Object.keys(options)) {
    const value = (options as Record<string, unknown>)[name];
    if (!Object.hasOwn(known, name)) {
      const remedy = suggest(name, Object.keys(known)) || ` Its options are ${Object.keys(known).join(', ')}.`;
      throw new DagwrightError('INVALID_ARGUMENT', `${owner} has no option ${quote(name)}.${remedy}`);
    }
    if (value !== undefined && !known[name].accepts(value)) {
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `${owner} needs ${quote(name)} to be ${known[name].expected}, but it is ${describe(value)}.`,
      );
    }
  }
}
