import { quote } from 'dagwright/core';
import { optionHint } from '../text/option-hint.js';
import { AMOUNT, parseAmount } from '../text/parse-amount.js';
import type { Source } from '../text/source.js';
import { wordsOf } from './column-names.js';
import { isNothing } from './ids.js';
import type { Row } from './read-rows.js';

type Sign = '.' | ',';
type Units = readonly (readonly [RegExp, number])[];

interface Amount {
  readonly amount: number;
  /** In seconds or in bytes. */
  readonly unit: number | undefined;
}

const SECONDS: Units = [
  [/^(ms|msecs?|milliseconds?)$/, 0.001],
  [/^(s|secs?|seconds?)$/, 1],
  [/^(m|mins?|minutes?)$/, 60],
  [/^(h|hrs?|hours?)$/, 3600],
  [/^(d|days?)$/, 86_400],
  [/^(w|wks?|weeks?)$/, 604_800],
];

const BYTES: Units = [
  [/^(b|bytes?)$/, 1],
  ...['k', 'm', 'g', 't'].flatMap((prefix, power): Units => [
    [new RegExp(`^${prefix}b$`), 1000 ** (power + 1)],
    [new RegExp(`^${prefix}ib$`), 1024 ** (power + 1)],
  ]),
];

/** Hours and minutes of a clock, a number, and a unit. MS Project puts a question mark after an estimate. */
const CELL = /^(?:(\d+):([0-5]\d):)?\+?([.,]?\d(?:[\d.,]|[ '’](?=\d{3}(?!\d)))*(?:e[-+]?\d+)?)\s*([a-z]*)\??$/i;
const BETWEEN_PARTS = /(?<=[a-z]),?\s*(?=\d)/i;
/** Before the unit of `sizeKiB` or `durationMs`, and not inside it. */
const CAMEL_HUMP = /(?<=\p{Ll}{2})(?=\p{Lu})/gu;
/** Its one sign may as well set off thousands. */
const EITHER = /^[1-9]\d{0,2}[.,]\d{3}$/;

export function isUnit(cell: string): boolean {
  const [word, ...more] = wordsOf(cell);
  return word !== undefined && more.length === 0 && [...SECONDS, ...BYTES].some(([names]) => names.test(word));
}

/** Reads the numbers of a table, which all have the same decimal sign. */
export class Amounts {
  readonly notes: string[] = [];
  readonly #source: Source;
  readonly #rows: readonly Row[];
  readonly #delimiter: string;
  #sign: Sign | undefined;

  /** @param columns All that hold numbers, since one may show the decimal sign of another. */
  constructor(
    source: Source,
    rows: readonly Row[],
    columns: readonly number[],
    delimiter: string,
    decimal?: 'point' | 'comma',
  ) {
    this.#source = source;
    this.#rows = rows;
    this.#delimiter = delimiter;
    this.#sign = decimal && (decimal === 'point' ? '.' : ',');
    for (const { cells } of rows) {
      for (const column of columns) this.#sign ??= signOf(CELL.exec(cells[column]?.normalize('NFKC') ?? '')?.[3] ?? '');
    }
  }

  /** For each column, each row's time: as it is if all times have the same unit, or else in seconds. */
  times(columns: readonly (readonly [column: number, name: string])[]): (number | undefined)[][] {
    const read = columns.map(([column, name]) => this.#read(column, name, SECONDS));
    const unitsOf = (cells: readonly (Amount | undefined)[]): Set<number | undefined> =>
      new Set(cells.flatMap((cell) => (cell?.amount ? [cell.unit] : [])));
    const units = unitsOf(read.flat());
    // A column with no unit at all shares that of the others, if they have only one.
    if (units.size === 2 && read.every((cells) => unitsOf(cells).size <= 1)) units.delete(undefined);
    if (units.size <= 1) return read.map((cells) => cells.map((cell) => cell?.amount));
    for (const [index, cells] of read.entries()) {
      const bare = this.#rows[cells.findIndex((cell) => cell?.amount && cell.unit === undefined)];
      if (bare === undefined) continue;
      const cause = `${quote(bare.cells[columns[index][0]])} has no unit, but other times have. Add it.`;
      throw this.#source.errorInLine(bare.line, cause);
    }
    const names = columns.map(([, name]) => quote(name)).join(' and ');
    this.notes.push(`The times in ${names} have different units, and were turned into seconds. A day has 24 hours.`);
    return read.map((cells) => cells.map((cell) => cell && cell.amount * (cell.unit ?? 1)));
  }

  bytes(column: number, name: string): (number | undefined)[] {
    return this.#read(column, name, BYTES).map((cell) => cell && cell.amount * (cell.unit ?? 1));
  }

  #read(column: number, name: string, units: Units): (Amount | undefined)[] {
    const stated = unitIn(units, wordsOf(name.replaceAll(CAMEL_HUMP, ' ')).at(-1));
    return this.#rows.map(({ line, cells }) => {
      const cell = cells[column] ?? '';
      if (isNothing(cell)) return undefined;
      const text = cell.normalize('NFKC');
      const amount = this.#amount(text, units, stated, line) ?? (units === SECONDS ? this.#sum(text, line) : undefined);
      if (amount !== undefined) return amount;
      const digits = CELL.exec(text)?.[3] ?? '';
      const place = name === '' ? `Column ${column + 1}` : `The column ${quote(name)}`;
      const remedy =
        /[.,]/.test(digits) && this.#number(digits, line) === undefined
          ? `Its numbers have a decimal ${this.#sign === ',' ? 'comma' : 'point'}: write them all that way.`
          : `Give ${AMOUNT}, or ${units === BYTES ? 'a size such as 3 MB' : 'a time such as 90 s or 0:01:30'}. To leave the column out, rename it.`;
      throw this.#source.errorInLine(line, `${place} has ${quote(cell)}. ${remedy}`);
    });
  }

  #amount(text: string, units: Units, stated: number | undefined, line: number): Amount | undefined {
    const [, hours, minutes, digits = '', word] = CELL.exec(text) ?? [];
    const unit = hours === undefined ? (word ? unitIn(units, word) : stated) : 1;
    // Bytes have no fractions.
    const isWhole = units === BYTES && (unit ?? 1) === 1 && this.#sign === undefined && EITHER.test(digits);
    const amount = this.#number(isWhole ? digits.replace(/[.,]/, '') : digits, line);
    if (amount === undefined || (word && (unit === undefined || hours !== undefined))) return undefined;
    return { amount: amount + 3600 * Number(hours ?? 0) + 60 * Number(minutes ?? 0), unit };
  }

  /** A time in parts, such as `1h 30m`, or `0 days 00:01:30` from pandas. */
  #sum(text: string, line: number): Amount | undefined {
    let seconds = 0;
    for (const part of text.split(BETWEEN_PARTS)) {
      const { amount = 0, unit } = this.#amount(part, SECONDS, undefined, line) ?? {};
      if (unit === undefined) return undefined;
      seconds += amount * unit;
    }
    return { amount: seconds, unit: 1 };
  }

  #number(digits: string, line: number): number | undefined {
    const compact = digits.replaceAll(/[ '’]/g, '');
    if (this.#sign === undefined && EITHER.test(digits)) this.#sign = this.#assumeSign(digits, line);
    const [whole, fraction = '', ...rest] = compact.split(this.#sign ?? '.');
    // In India, groups before the last have two digits.
    const isGrouped = /^[1-9]\d{0,2}([.,]\d{2,3})*[.,]\d{3}$/.test(whole);
    if (rest.length > 0 || (/[.,]/.test(whole) && !isGrouped)) return undefined;
    return parseAmount(whole.replaceAll(/[.,]/g, '') + (fraction === '' ? '' : `.${fraction}`));
  }

  /** Spreadsheets use semicolons where the comma is the decimal sign. */
  #assumeSign(digits: string, line: number): Sign {
    const sign = digits.includes(',') ? ',' : '.';
    const [fraction, thousands] = [digits.replace(',', '.'), digits.replace(sign, '')];
    const hints = (sign === ',' ? ['comma', 'point'] : ['point', 'comma']).map((name) => optionHint('decimal', name));
    if ((sign === ',') !== (this.#delimiter === ';')) {
      const cause = `${quote(digits)} may be ${fraction} or ${thousands}. Use ${hints[0]} for the first, or ${hints[1]}.`;
      throw this.#source.errorInLine(line, cause);
    }
    if (sign === ',')
      this.notes.push(`${quote(digits)} in line ${line} was read as ${fraction}. For ${thousands}, use ${hints[1]}.`);
    return sign;
  }
}

function unitIn(units: Units, word = ''): number | undefined {
  return units.find(([names]) => names.test(word.toLowerCase()))?.[1];
}

/** The decimal sign, if this number shows it. */
function signOf(digits: string): Sign | undefined {
  const signs = digits.match(/[.,]/g) as Sign[] | null;
  if (signs === null || EITHER.test(digits)) return undefined;
  const last = signs.at(-1)!;
  if (signs.length === 1 || signs[0] !== last) return last;
  return last === '.' ? ',' : '.';
}
