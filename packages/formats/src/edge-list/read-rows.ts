// The build for browsers brings its own Buffer, and so runs wherever the other readers do.
import { parse, type CsvError } from 'csv-parse/browser/esm/sync';
import type { Source } from '../text/source.js';

export interface Row {
  /** Where it starts. */
  readonly line: number;
  /** Trimmed, and without the empty ones at its end. There is at least one. */
  readonly cells: readonly string[];
}

export interface Table {
  readonly delimiter: string;
  readonly rows: readonly Row[];
}

/** A tab or a semicolon is seldom part of a name, so they come before the comma, which may be a decimal sign. */
const DELIMITERS = ['\t', ';', ',', '|'];

/** The rows in which the delimiter and the header are looked for. */
export const FIRST_ROWS = 100;

/** Excel's way to name the delimiter. */
const SEP_LINE = /^\s*"?sep=(.)"?[,;\t ]*$/imy;

/** The rows that are not blank. `isHeader` helps to tell the delimiter. */
export function readRows(source: Source, isHeader: (cells: readonly string[]) => boolean): Table {
  const [sepLine = '', stated] = new RegExp(SEP_LINE).exec(source.text) ?? [];
  // DOS ended files with Ctrl-Z.
  const text = sepLine.replaceAll(/[^\n]/g, '') + source.text.slice(sepLine.length).replace(/\cZ\s*$/, '');
  const delimiter = stated ?? chooseDelimiter(text, isHeader);
  const rows: Row[] = [];
  const fault = split(text, delimiter, rows);
  if (fault === undefined) return { delimiter, rows };
  throw source.errorInLine(fault, 'A cell starts with a quote that is never closed. Close it, or remove it.');
}

/** The one that gives a header, or else two cells or more in the most rows. */
function chooseDelimiter(text: string, isHeader: (cells: readonly string[]) => boolean): string {
  const head = text.slice(0, 2 ** 16);
  const scores = DELIMITERS.map((delimiter) => {
    const rows: Row[] = [];
    split(head, delimiter, rows, FIRST_ROWS);
    return rows.some(({ cells }) => isHeader(cells)) ? Infinity : rows.filter(({ cells }) => cells.length > 1).length;
  });
  return DELIMITERS[scores.indexOf(Math.max(...scores))];
}

/** Adds to `rows`. Returns the line of a row that cannot be read. */
function split(text: string, delimiter: string, rows: Row[], most?: number): number | undefined {
  let line = 1;
  let stray: number | undefined;
  try {
    parse(text, {
      delimiter,
      record_delimiter: '\n',
      relax_column_count: true,
      relax_quotes: true,
      ltrim: true,
      to: most,
      raw: true,
      on_record(row, { lines }) {
        const { record, raw } = row as unknown as { record: string[]; raw: string };
        const texts = record.map((cell) => unwrapped(cell, raw));
        // A stray quote takes in the rows up to the next one.
        if (texts.some((cell) => cell.includes('\n') && !isQuoted(cell, raw))) stray ??= line;
        const cells = texts.map(clean);
        while (cells.at(-1) === '') cells.pop();
        if (cells.length > 0) rows.push({ line, cells });
        line = lines + 1;
        return null;
      },
    });
    return stray;
  } catch (error) {
    if ((error as CsvError).code?.startsWith('CSV_')) return stray ?? line;
    throw error;
  }
}

/** Whether the row has this text whole between quotes. */
function isQuoted(text: string, row: string): boolean {
  return row.includes(`"${text.replaceAll('"', '""')}"`);
}

/** The parser leaves a cell's quotes where a space follows them. */
function unwrapped(cell: string, row: string): string {
  const inner = cell.startsWith('"') ? /^"(.*)"\s+$/s.exec(cell)?.[1] : undefined;
  return inner !== undefined && !isQuoted(cell, row) && isQuoted(inner, row) ? inner : cell;
}

/** Names that look the same are the same. */
function clean(cell: string): string {
  const plain = /[^ -~]/.test(cell)
    ? cell
        .normalize()
        .replaceAll(/[\u200b\ufeff]/g, '')
        .replaceAll(/[\u00a0\u202f]/g, ' ')
    : cell;
  // Exports write ="007" to keep Excel from making a number of it.
  return plain
    .trim()
    .replace(/^=?"([^"]*)"$/, '$1')
    .trim();
}
