import { kindOf } from 'dagwright/core';

/** The nearest that JSON comes to a value, where `JSON.stringify` would throw or lose what it holds. */
export function toJson(value: unknown, holders: readonly unknown[] = []): unknown {
  if (value === undefined) return null;
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  if (typeof value === 'bigint' || typeof value === 'symbol') return value.toString();
  if (typeof value === 'function') return `[Function ${value.name}]`;
  if (typeof value !== 'object' || value === null) return value;
  if (holders.includes(value)) return '[Circular]';

  const within = [...holders, value];
  const convert = (member: unknown): unknown => toJson(member, within);
  const record = (entries: [string, unknown][]): object =>
    Object.fromEntries(
      entries.filter(([, member]) => member !== undefined).map(([key, member]) => [key, convert(member)]),
    );
  const kind = kindOf(value);
  if (kind === 'error') {
    const { name, message, stack, cause } = value as Error;
    return record([...Object.entries(value), ...Object.entries({ name, message, stack, cause })]);
  }
  if (kind === 'arrayBuffer') return [...new Uint8Array(value as ArrayBuffer)];
  if (kind === 'regExp') return String(value as RegExp);
  if (kind === 'array' || kind === 'map' || kind === 'set' || kind === 'view') {
    return Array.from(value as Iterable<unknown>, convert);
  }
  return 'toJSON' in value && typeof value.toJSON === 'function'
    ? convert(value.toJSON())
    : record(Object.entries(value));
}
