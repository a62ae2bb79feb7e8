import { isRecord } from '../../graph/find-node.js';

/**
 * The values of transient nodes that an expansion was given, and the members of those that are records. They may differ
 * when a job is resumed, and so may the constants that a child has them as.
 */
export function transientAmong(
  values: readonly unknown[],
  fresh: readonly unknown[],
  inherited: ReadonlySet<unknown> | undefined,
): Set<unknown> | undefined {
  const handedOn = inherited === undefined ? [] : withMembers(values).filter((value) => inherited.has(value));
  const all = new Set(withMembers([...fresh, ...handedOn]));
  return all.size === 0 ? undefined : all;
}

export function membersOf(value: unknown): [string, unknown][] | undefined {
  return typeof value === 'object' && value !== null && isRecord(value) ? Object.entries(value) : undefined;
}

function withMembers(values: readonly unknown[]): unknown[] {
  return values.flatMap((value) => [value, ...(membersOf(value) ?? []).map(([, member]) => member)]);
}
