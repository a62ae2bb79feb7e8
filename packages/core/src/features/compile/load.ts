let sources = 0;

/** Runs a function's body, which knows the data as d0, d1 and so on. */
export function load<Value>(body: string, data: readonly unknown[]): Value {
  // V8 shares what it has learnt between equal sources, and then no longer takes the data for constant.
  const source = `'use strict'; // ${++sources}\n${body}`;
  // oxlint-disable-next-line typescript/no-implied-eval -- That is the point. A body has only fixed text and integers.
  return (new Function(data.map((_, index) => `d${index}`).join(), source) as (...data: unknown[]) => Value)(...data);
}
