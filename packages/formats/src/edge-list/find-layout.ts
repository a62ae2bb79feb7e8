import { DagwrightError, quote, suggest } from 'dagwright/core';
import { optionHint } from '../text/option-hint.js';
import type { Source } from '../text/source.js';
import { isSameName, meaningOf, wordsOf, type Meaning } from './column-names.js';
import { idsIn, isNothing } from './ids.js';
import { isUnit } from './read-amounts.js';
import { FIRST_ROWS, type Row } from './read-rows.js';

export interface LayoutOptions {
  readonly columns?: readonly [from: string, to: string];
  readonly weight?: string;
}

/** Which column holds what. A row is an edge from `earlier` to `later`, unless there is a column of its own `node`. */
export interface Layout {
  readonly node?: number;
  readonly label?: number;
  readonly earlier: readonly number[];
  readonly later: readonly number[];
  /** Of each column. They are empty where the file has no header. */
  readonly names: readonly string[];
  readonly meanings: readonly (Meaning | undefined)[];
  /** Those below the header. */
  readonly rows: readonly Row[];
  readonly notes: readonly string[];
}

const NAME_COLUMNS = `or name the columns with ${optionHint('columns', ['FROM', 'TO'])}`;

export const isNumeric = (cell = ''): boolean => /^[-+]?[.,]?\d[\d.,' ]*(e[-+]?\d+)?$/i.test(cell);

/** Whether these cells tell the direction. */
export function isHeader(cells: readonly string[], { columns }: LayoutOptions): boolean {
  if (columns !== undefined) return columns.every((name) => cells.some((cell) => isSameName(cell, name)));
  const countRoles = (names: readonly string[]): number => {
    const meanings = new Set(names.map(meaningOf));
    return (['node', 'earlier', 'later'] as const).filter((meaning) => meanings.has(meaning)).length;
  };
  // "Predecessor 1" is a column beside "Task", but "parent1" beside "task2" is more likely a node.
  return countRoles(cells) >= 2 && countRoles(cells.filter((cell) => !/\d/.test(cell))) >= 1;
}

export function findLayout(source: Source, rows: readonly Row[], options: LayoutOptions): Layout {
  const above = new Set<string>();
  // In a file with no header, two nodes may happen to have such names. Rows above them then name them too.
  const at = rows.slice(0, FIRST_ROWS).findIndex(({ cells }) => {
    const isIt = isHeader(cells, options) && !cells.some((cell) => cell !== '' && above.has(cell));
    if (cells.length > 1) for (const cell of cells) above.add(cell);
    return isIt;
  });
  if (at < 0) return withoutHeader(source, rows, options);
  const header = rows[at].cells;
  const meanings = header.map(meaningOf);
  const below = rows[at + 1]?.cells ?? [];
  const holdsNodes = (column: number): boolean =>
    options.columns?.some((name) => isSameName(header[column] ?? '', name)) ||
    ['node', 'earlier', 'later'].includes(meanings[column]!);
  const units = below.every((cell, column) => isNothing(cell) || (isUnit(cell) && !holdsNodes(column))) ? below : [];
  // Exports repeat the header on each page, and so do files that were joined.
  const isRepeat = ({ cells }: Row): boolean => header.every((name, column) => name === cells[column]);
  const body = rows.slice(at + (units.length > 0 ? 2 : 1)).filter((row) => !isRepeat(row));
  if (options.weight !== undefined) {
    const chosen = columnNamed(source, header, options.weight);
    meanings.forEach((meaning, column) => {
      if (meaning === 'duration' || meaning === 'weight') meanings[column] = undefined;
    });
    if (!meanings[chosen]?.endsWith('Duration')) meanings[chosen] = 'duration';
  }
  const { notes = [], ...ends } =
    options.columns === undefined
      ? endsByName(source, rows[at], meanings, body)
      : {
          earlier: [columnNamed(source, header, options.columns[0])],
          later: [columnNamed(source, header, options.columns[1])],
        };
  for (const column of [...ends.earlier, ...ends.later]) meanings[column] = undefined;
  const names = header.map((name, column) => (isUnit(units[column] ?? '') ? `${name} ${units[column]}` : name));
  return { ...ends, names, meanings, rows: body, notes: [...skipped(rows.slice(0, at), 'header'), ...notes] };
}

type Ends = Pick<Layout, 'node' | 'label' | 'earlier' | 'later'> & { notes?: string[] };

function endsByName(source: Source, header: Row, meanings: Layout['meanings'], rows: readonly Row[]): Ends {
  const names = header.cells;
  const all = (meaning: Meaning): number[] => [...names.keys()].filter((column) => meanings[column] === meaning);
  const [nodes, later] = [all('node'), all('later')];
  const { earlier, notes } = withoutHeadings(all('earlier'), later, names, rows);
  const hasWord = (column: number, word: string): boolean => wordsOf(names[column]).includes(word);

  // MS Project has both "ID" and "Task Name". The nodes' column is the one that the dependencies refer to.
  const matches = nodes.map((node) => {
    const known = new Set(rows.map(({ cells }) => cells[node]));
    const ids = rows.flatMap(({ cells }) => [...earlier, ...later].flatMap((column) => idsIn(cells[column], known)));
    return ids.filter((id) => known.has(id)).length / Math.max(1, ids.length);
  });
  const best = Math.max(...matches);
  // Gephi numbers its edges in "Id", beside "Source" and "Target".
  const isPair = earlier.length > 0 && later.length > 0;
  const namesEnds = earlier.some((column) => ['from', 'source', 'src'].some((word) => hasWord(column, word)));
  if (!isPair || (best > 0.5 && !namesEnds)) {
    const node = nodes[matches.indexOf(best)];
    const label = nodes.find(
      (column) => column !== node && rows.some(({ cells }) => cells[column] && !isNumeric(cells[column])),
    );
    return { node, label: label ?? all('label')[0], earlier, later, notes };
  }

  if (later.length > 1 || (earlier.length > 1 && namesEnds)) {
    const [first, second] = (later.length > 1 ? later : earlier).map((column) => quote(names[column]));
    throw source.errorInLine(
      header.line,
      `Both ${first} and ${second} could be an edge's end. Rename one, ${NAME_COLUMNS}.`,
    );
  }
  const unread = nodes.find((column) => rows.some(({ cells }) => cells[column] && !isNumeric(cells[column])));
  if (unread !== undefined) {
    const ends = `${quote(names[earlier[0]])} and ${quote(names[later[0]])}`;
    notes.push(
      `The nodes are those under ${ends}. ${quote(names[unread])} was not read: if it has them, rename the other two.`,
    );
  }
  // Beside a task, "after" names what it waits for. Beside "before", it is the task that comes after.
  const isSwapped = hasWord(earlier[0], 'after') && hasWord(later[0], 'before');
  return isSwapped ? { earlier: later, later: [earlier[0]], notes } : { earlier, later, notes };
}

/** Beside a column that has dependencies, as in Jira or MS Project, a parent is a heading, and orders nothing. */
function withoutHeadings(
  earlier: number[],
  later: readonly number[],
  names: readonly string[],
  rows: readonly Row[],
): { earlier: number[]; notes: string[] } {
  const isFilled = (column: number): boolean => rows.some(({ cells }) => !isNothing(cells[column] ?? ''));
  const parents = earlier.filter((column) => /parent/i.test(names[column]));
  const parent = parents.find(isFilled);
  if (parent === undefined) return { earlier, notes: [] };
  const others = earlier.filter((column) => !parents.includes(column));
  const rival = (others.length > 0 ? [...others, ...later] : []).find(
    (column) => isFilled(column) && !/child/i.test(names[column]),
  );
  if (rival !== undefined) {
    const note = `${quote(names[parent])} was not read, since ${quote(names[rival])} has the dependencies.`;
    return { earlier: others, notes: [note] };
  }
  const note = `A parent was taken to run before its child. If it needs its children, use ${optionHint('reverse')}.`;
  return { earlier: parents, notes: [note] };
}

/** Two columns, and perhaps a third of weights. */
function withoutHeader(source: Source, all: readonly Row[], { columns, weight }: LayoutOptions): Layout {
  const isEdge = ({ cells }: Row): boolean => cells.length > 1 && !cells[0].startsWith('# ');
  const at = all.findIndex(isEdge);
  if (at < 0) {
    const start = quote(all[0]?.cells[0] ?? source.text.trim());
    const kinds =
      'neither DOT ("digraph") nor JSON ("{"), and has no commas, semicolons or tabs between the two ends of an edge';
    throw source.errorInLine(all[0]?.line ?? 1, `The file starts with ${start}, so it is ${kinds}.`);
  }
  const rows = all.slice(at);
  const { line, cells } = rows[0];
  for (const name of [columns ?? [], weight ?? []].flat()) columnNamed(source, cells, name);

  const others = rows.slice(1).filter(isEdge);
  const isNamedAgain = (cell: string): boolean => others.some((row) => row.cells[0] === cell || row.cells[1] === cell);
  const isAlone = others.length > 0 && !isNamedAgain(cells[0]) && !isNamedAgain(cells[1]);
  const headsNumbers = (cell: string, column: number): boolean =>
    cell !== '' && !isNumeric(cell) && others.every((row) => isNumeric(row.cells[column] || '0'));
  const hasOwnWords = (cell: string): boolean => meaningOf(cell) !== undefined && !/\d/.test(cell);
  const hasText = cells.length > 2 && !isNumeric(cells[2]);
  if (hasText || cells.length > 3 || weight || (isAlone && (cells.some(headsNumbers) || cells.some(hasOwnWords)))) {
    const cause = `The row ${cells.slice(0, 4).map(quote).join(', ')} is no edge, and no header that tells which node runs first.`;
    throw source.errorInLine(line, `${cause} Use "from" and "to", or "task" and "depends on", ${NAME_COLUMNS}.`);
  }
  const hasWeights = rows.some((row) => isEdge(row) && row.cells.length > 2);
  const notes = [
    ...skipped(all.slice(0, at), 'first edge'),
    `No header tells the direction, so the first column runs first: ${quote(cells[0])} before ${quote(cells[1])}. ` +
      `If it is the other way round, use ${optionHint('reverse')}.`,
  ];
  if (isAlone)
    notes.push(`No other row names the nodes of line ${line}. If it is a header, make it "from,to", ${NAME_COLUMNS}.`);
  if (hasWeights) notes.push("The third column was read as each edge's transfer time.");
  const meanings = [undefined, undefined, ...(hasWeights ? ['transferTime' as const] : [])];
  return { earlier: [0], later: [1], names: meanings.map(() => ''), meanings, rows, notes };
}

function columnNamed(source: Source, names: readonly string[], name: string): number {
  const column = names.findIndex((cell) => isSameName(cell, name));
  if (column >= 0) return column;
  const remedy = suggest(name, names) || ` Its columns are ${names.slice(0, 20).map(quote).join(', ')}.`;
  throw new DagwrightError('INVALID_ARGUMENT', `${source.name} has no column ${quote(name)}.${remedy}`);
}

function skipped(rows: readonly Row[], what: string): string[] {
  if (rows.length === 0) return [];
  const amount = rows.length === 1 ? '1 row' : `${rows.length} rows`;
  return [`Skipped ${amount} above the ${what}, starting with ${quote(rows[0].cells.find(Boolean)!)}.`];
}
