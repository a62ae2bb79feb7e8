import type { CallHistory } from '../history.js';

/**
 * The least of something that must be held for these calls to run at once, if each lends its share to one of the calls
 * that are nested in it. Who really borrowed cannot be seen from outside, so this takes the best case.
 */
export function leastHeld(calls: Iterable<CallHistory>, amountOf: (call: CallHistory) => number): number {
  const holders = [...calls].filter((call) => amountOf(call) > 0);
  if (holders.every(({ run }) => run.parent === undefined)) return holders.reduce((sum, c) => sum + amountOf(c), 0);

  const borrowers = new Map(holders.map((call) => [call, { sum: 0, largest: 0 }]));
  const deepestFirst = holders
    .map((call) => ({ call, ancestors: call.run.ancestors }))
    .sort((a, b) => b.ancestors.length - a.ancestors.length);
  const total = { sum: 0, largest: 0 };
  for (const { call, ancestors } of deepestFirst) {
    const { sum, largest } = borrowers.get(call)!;
    const held = sum + Math.max(0, amountOf(call) - largest);
    const lender = ancestors.find((ancestor) => borrowers.has(ancestor));
    const account = lender === undefined ? total : borrowers.get(lender)!;
    account.sum += held;
    account.largest = Math.max(account.largest, held);
  }
  return total.sum;
}
