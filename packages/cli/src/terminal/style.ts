import { stripVTControlCharacters, styleText } from 'node:util';

const WHOLE = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const PRECISE = new Intl.NumberFormat('en', { maximumSignificantDigits: 6 });

/** Always styled. What prints it takes the style off again where it is not wanted. */
export function paint(style: 'bold' | 'dim' | 'red' | 'green' | 'yellow' | 'cyan', text: string): string {
  return styleText(style, text, { validateStream: false });
}

/** A user's text, with nothing in it that a terminal would act on. */
export function printable(text: string): string {
  return text.replaceAll(
    /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu,
    (sign) => `\\u${sign.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function figure(amount: number): string {
  return (Math.abs(amount) < 1e6 ? PRECISE : WHOLE).format(amount);
}

export function plural(amount: number, noun: string): string {
  return `${figure(amount)} ${noun}${amount === 1 ? '' : 's'}`;
}

/** Such as `42 ms`, `3.5 s` or `2 h 05 min`. */
export function elapsed(milliseconds: number): string {
  if (milliseconds < 0.9995) return `${Math.round(milliseconds * 1000)} µs`;
  if (milliseconds < 999.5) return `${Math.round(milliseconds)} ms`;
  if (milliseconds < 59_950) return `${(milliseconds / 1000).toFixed(1)} s`;
  const [size, large, small] =
    milliseconds < 3_599_500 ? ([1000, 'min', 's'] as const) : ([60_000, 'h', 'min'] as const);
  const count = Math.round(milliseconds / size);
  return `${Math.floor(count / 60)} ${large} ${String(count % 60).padStart(2, '0')} ${small}`;
}

/** Lines of aligned cells, indented. `alignment` has an `l` or an `r` for each column. */
export function columns(alignment: string, rows: readonly (readonly string[])[]): string[] {
  const widthOf = (cell = ''): number => stripVTControlCharacters(cell).length;
  const widths = Array.from(alignment, (_, at) => rows.reduce((most, row) => Math.max(most, widthOf(row[at])), 0));
  return rows.map((row) => {
    const cells = row.map((cell, at) => {
      const padding = ' '.repeat(widths[at] - widthOf(cell));
      return alignment[at] === 'r' ? padding + cell : cell + padding;
    });
    return `  ${cells.join('  ')}`.trimEnd();
  });
}

/** Columns under a row of headings. */
export function table(alignment: string, headings: readonly string[], rows: readonly (readonly string[])[]): string[] {
  return columns(alignment, [headings.map((heading) => paint('dim', heading)), ...rows]);
}

export function noteLines(notes: readonly string[]): string[] {
  return notes.map((note) => `${paint('yellow', 'note:')} ${printable(note)}`);
}
