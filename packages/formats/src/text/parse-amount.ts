const DECIMAL = /^\s*\+?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i;

export const AMOUNT = 'a number, zero or more, such as 12 or 0.5';

/** A finite number, zero or more, given as such or as decimal text. Undefined for all else, `1,5` included. */
export function parseAmount(value: unknown): number | undefined {
  const amount = typeof value === 'string' && DECIMAL.test(value) ? Number(value) : value;
  return typeof amount === 'number' && amount >= 0 && amount < Infinity ? amount : undefined;
}
