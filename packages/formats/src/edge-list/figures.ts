import { quote } from 'dagwright/core';
import { optionHint } from '../text/option-hint.js';
import type { Source } from '../text/source.js';
import type { Meaning } from './column-names.js';
import { isNumeric, type Layout } from './find-layout.js';
import { Amounts } from './read-amounts.js';

export interface Column {
  readonly name: string;
  /** One for each row. */
  readonly amounts: readonly (number | undefined)[];
}

export interface Figures {
  readonly duration?: Column;
  readonly earlierDuration?: Column;
  readonly laterDuration?: Column;
  readonly transferTime?: Column;
  readonly size?: Column;
  readonly notes: readonly string[];
}

/** The columns of numbers, read. Of two that mean the same, one called a duration counts, or else the first. */
export function readFigures(source: Source, layout: Layout, delimiter: string, decimal?: 'point' | 'comma'): Figures {
  const { names, meanings, rows, node, label, earlier, later } = layout;
  // A "Size" may be S, M and L, and a "Cost" may be money. Only durations are wanted enough to be refused.
  const holds = (meaning: Meaning, column: number): boolean =>
    meanings[column] === meaning &&
    (/duration/i.test(meaning) || rows.some(({ cells }) => /^[-+.,]?\p{Nd}/u.test(cells[column] ?? '')));
  const isDuration = (column: number): number => Number(/duration/i.test(names[column]));
  const ranked = [...names.keys()].sort((a, b) => isDuration(b) - isDuration(a));
  const first = (...wanted: Meaning[]): number =>
    wanted.flatMap((meaning) => ranked.filter((column) => holds(meaning, column)))[0] ?? -1;
  // As in DOT, a weight is a node's duration or an edge's transfer time, whichever the row is about.
  const transferTime = node === undefined ? first('transferTime', 'weight') : first('transferTime');
  const columns = {
    duration: node === undefined ? first('duration') : first('duration', 'weight'),
    earlierDuration: node === undefined ? first('earlierDuration') : -1,
    laterDuration: node === undefined ? first('laterDuration') : -1,
    transferTime,
    // An edge has one figure.
    size: transferTime < 0 ? first('size') : -1,
  };
  const used = Object.entries(columns).filter(([, column]) => column >= 0);
  const reader = new Amounts(
    source,
    rows,
    used.map(([, column]) => column),
    delimiter,
    decimal,
  );
  const timed = used.filter(([meaning]) => meaning !== 'size');
  const times = reader.times(timed.map(([, column]) => [column, names[column]]));
  const figures = timed.map(([meaning, column], index): [string, Column] => [
    meaning,
    { name: names[column], amounts: times[index] },
  ]);
  const { size } = columns;
  if (size >= 0) figures.push(['size', { name: names[size], amounts: reader.bytes(size, names[size]) }]);

  const taken = new Set([node, label, ...earlier, ...later, ...Object.values(columns)]);
  const unread = names.filter(
    (name, column) =>
      name !== '' &&
      !taken.has(column) &&
      meanings[column] !== 'node' &&
      meanings[column] !== 'earlier' &&
      (holds('duration', column) || rows.some(({ cells }) => isNumeric(cells[column]))),
  );
  const notes = [...reader.notes];
  if (unread.length > 0) {
    const option = optionHint('weight', unread[0]);
    notes.push(
      `The numbers in ${unread.slice(0, 5).map(quote).join(', ')} were not read. For durations, use ${option}.`,
    );
  }
  return { ...Object.fromEntries(figures), notes };
}
