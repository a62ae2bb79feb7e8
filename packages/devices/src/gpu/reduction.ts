/** A reduction goes to the adapter as its index here. */
export const REDUCTIONS = ['sum', 'min', 'max'] as const;

/** A work item combines so many rows between two barriers. GROUP_ROWS is a power of it. */
export const FAN_IN = 8;

/** The expression that combines FAN_IN rows, in the order that halving them again and again would. */
export function printCombined(row: (at: number) => string, combine: (a: string, b: string) => string): string {
  const every = (stride: number, first: number): string =>
    stride === FAN_IN ? row(first) : combine(every(2 * stride, first), every(2 * stride, first + stride));
  return every(1, 0);
}
