import { fc, type Arbitrary } from '../arbitraries/fast-check.js';

/** Cache keys are these digits around a part that is new for each case. They differ only at one end or the other. */
export const CACHE_KEYS = ['0…0', '0…1', '1…0'];

/** Pairs that a careless mapping to files, columns or keys takes for one. */
const LONG = 'n'.repeat(300);
export const NAMES = [
  'job',
  'JOB',
  'a/../job',
  'a/b',
  'a_b',
  'a:b',
  '*',
  '\u00e9',
  'e\u0301',
  '\0',
  '\ud800',
  '\udfff',
];
NAMES.push(`${LONG}1`, `${LONG}2`);
export const JOURNAL_KEYS = ['k', 'K', '', '1', '01', '__proto__', 'a\nb', 'a\0b', '😀', `${LONG}1`, `${LONG}2`];

const LENGTHS = [1, 0, 2, 300, 70_000, 300_000];

/** Several lengths stand for as many writes at once, and several `keys` likewise. */
export type StoreCall =
  | { readonly kind: 'set'; readonly key: string; readonly lengths: readonly number[] }
  | { readonly kind: 'open'; readonly name: string; readonly times: number }
  | { readonly kind: 'record'; readonly name: string; readonly keys: readonly string[]; readonly length: number }
  | { readonly kind: 'close' | 'delete'; readonly name: string };

export function storeCases(): Arbitrary<readonly StoreCall[]> {
  const length = fc.constantFrom(...LENGTHS);
  return fc.uniqueArray(fc.constantFrom(...NAMES), { minLength: 1, maxLength: 3 }).chain((names) => {
    const name = fc.constantFrom(...names);
    const keys = fc.uniqueArray(fc.constantFrom(...JOURNAL_KEYS), { minLength: 1, maxLength: 4 });
    const lengths = fc.array(length, { minLength: 1, maxLength: 3 });
    const call: Arbitrary<StoreCall> = fc.oneof(
      fc.record({ kind: fc.constant('set'), key: fc.constantFrom(...CACHE_KEYS), lengths }),
      fc.record({ kind: fc.constant('open'), name, times: fc.integer({ min: 1, max: 3 }) }),
      fc.record({ kind: fc.constant('record'), name, keys, length }),
      fc.record({ kind: fc.constantFrom('close', 'delete'), name }),
    );
    return fc.array(call, { minLength: 1, maxLength: 12 });
  });
}

const record = (name: string, keys: readonly string[], length = 300): StoreCall => ({
  kind: 'record',
  name,
  keys,
  length,
});
const [name] = NAMES;

export const STORE_EXAMPLES: readonly (readonly StoreCall[])[] = [
  [
    ...[300, 2, 0].map((length): StoreCall => ({ kind: 'set', key: CACHE_KEYS[0], lengths: [length] })),
    { kind: 'set', key: CACHE_KEYS[1], lengths: [300_000, 70_000, 1] },
  ],
  [
    { kind: 'open', name, times: 3 },
    record(name, JOURNAL_KEYS),
    { kind: 'delete', name },
    { kind: 'open', name, times: 1 },
    { kind: 'close', name },
    record(name, ['k', 'large', 'larger'], 300_000),
    record(name, ['K'], 0),
    { kind: 'close', name },
    { kind: 'delete', name },
    { kind: 'open', name, times: 1 },
  ],
  NAMES.map((each) => record(each, ['k'])),
];
