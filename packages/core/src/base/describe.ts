const LONGEST_TEXT = 200;

/** Any value as a short phrase for a message. Never throws, whatever the value does when it is read. */
export function describe(value: unknown): string {
  try {
    if (value instanceof Error) return value.message === '' ? value.name : value.message;
    if (typeof value === 'string') return quote(value);
    if (typeof value === 'function') return value.name === '' ? 'a function' : `the function ${value.name}`;
    if (Array.isArray(value)) return 'an array';
    if (typeof value !== 'object' || value === null) return String(value);
    const { name } = (value.constructor as { name?: string } | undefined) ?? {};
    return name === undefined || name === 'Object' ? 'an object' : `an instance of ${name}`;
  } catch {
    return 'a value that cannot be shown';
  }
}

/** A user's text in quotes, with control characters escaped. */
export function quote(text: string): string {
  return JSON.stringify(text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text);
}
