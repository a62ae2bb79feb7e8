import { isRecord } from '../../../graph/find-node.js';

/** A list or a record with more members counts as one value. */
const MOST_MEMBERS = 64;
/** Of one value. It also ends the search in one that holds itself. */
const MOST_PARTS = 256;

/**
 * The values of transient nodes that an expansion was given, and their parts. They may differ when a job is resumed, and
 * so may the constants that a child has them as.
 */
export function transientAmong(
  values: readonly unknown[],
  fresh: readonly unknown[],
  inherited: ReadonlySet<unknown> | undefined,
): Set<unknown> | undefined {
  const handedOn = inherited === undefined ? [] : values.flatMap(partsOf).filter((part) => inherited.has(part));
  const all = new Set([...fresh, ...handedOn].flatMap(partsOf));
  // These are equal by chance too often to tell anything.
  for (const plain of [undefined, null, true, false]) all.delete(plain);
  return all.size === 0 ? undefined : all;
}

export function holdsAny(values: readonly unknown[], transient: ReadonlySet<unknown> | undefined): boolean {
  return transient !== undefined && values.some((value) => partsOf(value).some((part) => transient.has(part)));
}

/** Hands `leaf` each part of a constant that is transient or is not taken apart, and gives a text for the rest. */
export function takeApart(constant: unknown, transient: ReadonlySet<unknown>, leaf: (part: unknown) => void): string {
  let left = MOST_PARTS;
  const visit = (part: unknown): string => {
    const entries = left-- <= 0 || transient.has(part) ? undefined : entriesOf(part);
    if (entries === undefined) leaf(part);
    const members = entries?.map(([key, member]) => JSON.stringify(key) + visit(member));
    return members === undefined ? '?' : `${Array.isArray(part) ? `[${part.length}` : '{'}${members.join()}}`;
  };
  return visit(constant);
}

/** Itself included. */
function partsOf(value: unknown): unknown[] {
  const parts = [value];
  for (const part of parts) {
    if (parts.length < MOST_PARTS) for (const [, member] of entriesOf(part) ?? []) parts.push(member);
  }
  return parts;
}

function entriesOf(value: unknown): [string, unknown][] | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  const entries = (Array.isArray(value) ? value.length <= MOST_MEMBERS : isRecord(value))
    ? Object.entries(value)
    : undefined;
  return entries !== undefined && entries.length <= MOST_MEMBERS ? entries : undefined;
}
