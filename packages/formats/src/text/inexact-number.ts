import { visit, type JSONPath } from 'jsonc-parser';

export interface InexactNumber {
  readonly path: JSONPath;
  readonly line: number;
  /** Such as `1234567890123456789 would become 1234567890123456800`. */
  readonly change: string;
}

/** Any number with fewer digits, and a shorter exponent, is safe. */
const SUSPECT = /\d{16}|\d[eE][-+]?\d{3}/;

const ALL_DIGITS = new Intl.NumberFormat('en', { useGrouping: false });

/**
 * The first number in valid JSON that `JSON.parse` turns into another: a long id, or one out of range. Rounding a
 * fraction does not count. Node 20 shows a reviver no source text, so this takes a pass of its own.
 */
export function findInexactNumber(
  json: string,
  matters: (path: JSONPath) => boolean = () => true,
): InexactNumber | undefined {
  if (!SUSPECT.test(json)) return undefined;
  let found: InexactNumber | undefined;
  visit(json, {
    onLiteralValue(value, offset, length, line, _, pathOf) {
      if (found !== undefined || typeof value !== 'number') return;
      const literal = json.slice(offset, offset + length);
      if (isKept(literal, value) || !matters(pathOf())) return;
      const shown = literal.length > 40 ? `${literal.slice(0, 40)}…` : literal;
      found = { path: pathOf(), line: line + 1, change: `${shown} would become ${value}` };
    },
  });
  return found;
}

function isKept(literal: string, value: number): boolean {
  if (!Number.isFinite(value)) return false;
  if (value === 0) return !/^[^e]*[1-9]/i.test(literal);
  const [, whole] = /^(-?\d{16,})(\.0*)?$/.exec(literal) ?? [];
  // A large number is held exactly, or has the digits that JavaScript prints for it.
  return whole === undefined || BigInt(whole) === BigInt(value) || whole === ALL_DIGITS.format(value);
}
