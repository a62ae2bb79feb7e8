import { checkOptions, rules } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';

/** By name: how much may be held at once, or how much may start in any `per` milliseconds. */
export type LimitOptions = Readonly<Record<string, number | { readonly rate: number; readonly per: number }>>;

export interface LimitSettings {
  readonly amount: number;
  /** Undefined unless it is a rate. */
  readonly per: number | undefined;
}

const WINDOW_RULE = {
  expected: 'a number of milliseconds above 0 and up to 2147483647',
  accepts: (value: unknown) => value !== 0 && rules.milliseconds.accepts(value),
};

/**
 * Throws INVALID_ARGUMENT.
 * @param subject Whose they are, as it starts a sentence, such as `The engine's "limits"`.
 */
export function readLimits(subject: string, options: LimitOptions): Map<string, LimitSettings> {
  if (!rules.object.accepts(options) || Array.isArray(options) || options instanceof Map) {
    const remedy = 'Give limits by name, such as { db: 8, api: { rate: 20, per: 1000 } }.';
    throw new DagwrightError('INVALID_ARGUMENT', `${subject} cannot be ${describe(options)}. ${remedy}`);
  }
  const given = Object.entries(options).filter(([, option]) => option !== undefined);
  return new Map(given.map(([name, option]) => [name, readLimit(`${subject}, at ${quote(name)},`, option)]));
}

function readLimit(subject: string, option: LimitOptions[string]): LimitSettings {
  if (rules.amount.accepts(option)) return { amount: option as number, per: undefined };
  if (typeof option === 'object' && option !== null) {
    checkOptions(subject, option, { rate: rules.amount, per: WINDOW_RULE });
    if (option.rate !== undefined && option.per !== undefined) return { amount: option.rate, per: option.per };
  }
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `${subject} has ${describe(option)}. Give ${rules.amount.expected}, or both a "rate" and a "per" in milliseconds.`,
  );
}
