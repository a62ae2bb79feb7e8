/** What JSON leaves raw but a terminal acts on: DEL, the C1 controls, line separators and changes of direction. */
const UNSEEN = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g;

/** JSON without any control character. */
export function jsonText(value: unknown): string {
  return JSON.stringify(value).replaceAll(UNSEEN, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** An object as JSON with a line for each item of its arrays, so that it reads and compares well. */
export function jsonDocument(fields: Readonly<Record<string, unknown>>): string {
  const lines = Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) =>
      Array.isArray(value) && value.length > 0
        ? `  "${key}": [\n    ${value.map(jsonText).join(',\n    ')}\n  ]`
        : `  "${key}": ${jsonText(value)}`,
    );
  return `{\n${lines.join(',\n')}\n}\n`;
}

/** Text for people to read, with each control character spelt out as JSON would. */
export function visible(text: string): string {
  return text.replaceAll(/[\p{Cc}\p{Cs}\u2028-\u202e\u2066-\u2069]/gu, (unit) => jsonText(unit).slice(1, -1));
}
