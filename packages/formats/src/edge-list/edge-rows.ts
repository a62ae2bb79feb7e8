import { quote } from 'dagwright/core';
import { count, examples } from '../graph-file/outline.js';
import type { Source } from '../text/source.js';
import type { Draft } from './draft.js';
import type { Column, Figures } from './figures.js';
import type { Layout } from './find-layout.js';
import { idsIn, isNothing } from './ids.js';

type End = 'from' | 'to';
type Ends = Readonly<Record<End, readonly string[]>>;

/** Adds rows that each name the two ends of an edge. A row with one end is a node. */
export function addEdgeRows(
  source: Source,
  layout: Layout,
  figures: Figures,
  draft: Draft,
): { notes: string[]; hasTransferTimes: boolean } {
  const { rows, names, earlier, later } = layout;
  const { ends, notes } = readEnds(layout);
  const { duration, earlierDuration, laterDuration, transferTime, size } = figures;
  const owner = duration && ownerOf(duration, ends);
  if (duration !== undefined && owner === undefined && (transferTime ?? size) !== undefined) {
    const cause = `${quote(duration.name)} differs between the rows of a node, so it cannot be the node's.`;
    throw source.errorInLine(rows[0].line, `${cause} Give each node one, under "from duration" or "to duration".`);
  }
  const carried = transferTime ?? size ?? (owner === undefined ? duration : undefined);

  rows.forEach(({ line }, row) => {
    const { from, to } = ends[row];
    if (from.length + to.length === 0)
      throw source.errorInLine(line, 'This row names no node. Name one, or delete it.');
    for (const id of [...from, ...to]) draft.addNode(id);
    for (const a of from) for (const b of to) draft.addEdge(a, b, carried?.amounts[row], line);
    for (const id of from) draft.set(id, 'effort', earlierDuration?.amounts[row], line);
    for (const id of to) draft.set(id, 'effort', laterDuration?.amounts[row], line);
    for (const id of ownersIn(ends[row], owner)) draft.set(id, 'effort', duration?.amounts[row], line);
  });

  const edges = ends.flatMap(({ from, to }, row) => (from.length > 0 && to.length > 0 ? [carried?.amounts[row]] : []));
  const bare = edges.filter((amount) => amount === undefined).length;
  if (carried !== undefined && bare > 0) {
    notes.push(
      `No ${carried === size ? 'size' : 'transfer time'} for ${count(bare, edges.length, 'edge')}: the default, 0, was used.`,
    );
  }
  if (duration !== undefined) {
    const reading =
      owner === undefined
        ? "each edge's transfer time, since it differs between the rows of a node"
        : `that of the node under ${quote(names[(owner === 'to' ? later : earlier)[0]])}`;
    notes.push(
      `${quote(duration.name)} was read as ${reading}. To choose, call it "from duration", "to duration" or "transfer time".`,
    );
  } else if (transferTime?.name) notes.push(`${quote(transferTime.name)} was read as each edge's transfer time.`);
  return { notes, hasTransferTimes: carried !== undefined && carried !== size };
}

/** No column lists the nodes, so a cell is a list only if each of its parts has a cell of its own somewhere. */
function readEnds({ rows, earlier, later }: Layout): { ends: Ends[]; notes: string[] } {
  const columns = [...earlier, ...later];
  const single = new Set(rows.flatMap(({ cells }) => columns.map((column) => cells[column] ?? '')));
  for (const cell of single) if (isNothing(cell) || /[,;|\n]/.test(cell)) single.delete(cell);
  const [lists, blanks] = [new Set<string>(), new Set<string>()];
  const idsOf = (cell = ''): string[] => {
    if (single.has(cell)) return [cell];
    if (isNothing(cell)) {
      if (/\p{L}/u.test(cell)) blanks.add(cell);
      return [];
    }
    const parts = idsIn(cell, single);
    if (parts.length === 0 || !parts.every((id) => single.has(id))) return [cell];
    lists.add(cell);
    return parts;
  };
  const ends = rows.map(({ cells }) => ({
    from: earlier.flatMap((column) => idsOf(cells[column])),
    to: idsOf(cells[later[0]]),
  }));
  const notes: string[] = [];
  if (lists.size > 0) notes.push(`Read as a list of nodes: ${examples([...lists])}.`);
  if (blanks.size > 0) notes.push(`Read as an empty cell, not as a node: ${examples([...blanks])}.`);
  return { ends, notes };
}

/** The end at which each node has one duration. If both fit, the one that leaves fewer nodes without. */
function ownerOf({ amounts }: Column, ends: readonly Ends[]): End | undefined {
  const [to, from] = (['to', 'from'] as const).map((end) => {
    const durations = new Map<string, number>();
    const fits = amounts.every(
      (amount, row) =>
        amount === undefined ||
        ownersIn(ends[row], end).every((id) => (durations.get(id) ?? amount) === amount && durations.set(id, amount)),
    );
    return fits ? durations.size : -1;
  });
  return Math.max(to, from) < 0 ? undefined : to >= from ? 'to' : 'from';
}

/** Whose duration a row has. With one end, it can only be that node's. */
function ownersIn(ends: Ends, owner: End | undefined): readonly string[] {
  if (ends.from.length === 0 || ends.to.length === 0) return [...ends.from, ...ends.to];
  return owner === undefined ? [] : ends[owner];
}
