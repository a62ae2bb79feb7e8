import { setImmediate } from 'node:timers/promises';
import { threadId } from 'node:worker_threads';
import { task } from 'dagwright';
import { registerClass } from 'dagwright/transports';

class Boxed {
  constructor(value) {
    this.value = value;
  }
}
registerClass(Boxed);

/** Ways to hold a number, each with the way back. The last two are too large for a region. */
const FORMS = [
  [(n) => n, (value) => value],
  [(n) => -n - 0.5, (value) => -value - 0.5],
  [(n) => `${n} é`.padEnd(n % 90, '…'), (value) => Number.parseInt(value)],
  [
    (n) => ({ n, list: [null, true, NaN, -0, 5n], set: new Set([n]), map: new Map([[1, [n]]]), at: new Date(n) }),
    (value) => value.at.getTime(),
  ],
  [(n) => new Map([['n', new Boxed(n)]]), (value) => value.get('n').value],
  [(n) => Int32Array.of(n, 1), (value) => value[0]],
  [(n) => new Float64Array(9000).fill(n), (value) => value[8999]],
  [(n) => String(n).padEnd(20_000), (value) => Number(value)],
];
export const FORM_COUNT = FORMS.length;
export const inForm = (form, n) => FORMS[form][0](n);

/** `counts` has the calls of each node so far, and last the id of a thread that is at work. */
export function act({ index, form, forms, failures, style, cpu }, counts, ...used) {
  const calls = Atomics.add(counts, index, 1);
  Atomics.store(counts, counts.length - 1, threadId);
  const mix = (sum, value, at) => (31 * sum + FORMS[forms[at]][1](value)) % 99_991;
  const n = (used.length === 1 && Array.isArray(used[0]) ? used[0] : used).reduce(mix, index);
  const finish = () => {
    if (calls < failures) throw Object.assign(new RangeError(`${this.node} failed`), { n });
    return inForm(form, n);
  };
  if ((this.units.cpu?.length ?? 0) !== cpu) throw new Error(`${this.node} holds ${JSON.stringify(this.units)}`);
  if (style === 'report') this.report(n);
  if (style === 'ask') return this.ask(n).then(finish);
  if (style === 'turn') return setImmediate().then(finish);
  return style === 'async' ? Promise.resolve().then(finish) : finish();
}

export const impure = task({ name: 'impure', run: act });
export const pure = task({ name: 'pure', pure: true, timeout: 600_000, run: act });
export const prepared = task({ name: 'prepared', setup: () => setImmediate(), run: act });
export const limited = task({ name: 'limited', concurrency: 2, run: act });
