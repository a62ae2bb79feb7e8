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
  if (value instanceof Error) {
    const { name, message, stack, cause } = value;
    return record([...Object.entries(value), ...Object.entries({ name, message, stack, cause })]);
  }
  if (value instanceof ArrayBuffer) return [...new Uint8Array(value)];
  if (value instanceof RegExp) return String(value);
  if (Array.isArray(value) || value instanceof Map || value instanceof Set || ArrayBuffer.isView(value)) {
    return Array.from(value as Iterable<unknown>, convert);
  }
  return 'toJSON' in value && typeof value.toJSON === 'function'
    ? convert(value.toJSON())
    : record(Object.entries(value));
}
