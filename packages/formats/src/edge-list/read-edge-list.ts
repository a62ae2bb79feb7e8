import { quote } from 'dagwright/core';
import { count, type Outline, type OutlineNode } from '../graph-file/outline.js';
import type { Source } from '../text/source.js';
import { Draft } from './draft.js';
import { addEdgeRows } from './edge-rows.js';
import { readFigures } from './figures.js';
import { findLayout, isHeader, type Layout, type LayoutOptions } from './find-layout.js';
import { addNodeRows } from './node-rows.js';
import { readRows } from './read-rows.js';
import { withoutRemarks } from './remarks.js';

interface Options extends LayoutOptions {
  readonly decimal?: 'point' | 'comma';
}

/** Reads CSV or TSV with a row for each edge, or for each node with those that it depends on. */
export function readEdgeList(source: Source, options: Options): Outline {
  const { delimiter, rows } = readRows(source, (cells) => isHeader(cells, options));
  const layout = withoutRemarks(findLayout(source, rows, options));
  if (layout.rows.length === 0)
    throw source.errorInLine(rows.at(-1)!.line, 'No edge or node follows the header. Add some.');
  checkWidths(source, layout, delimiter);
  const figures = readFigures(source, layout, delimiter, options.decimal);
  const draft = new Draft(source);
  const added =
    layout.node === undefined
      ? addEdgeRows(source, layout, figures, draft)
      : { notes: addNodeRows(source, layout, figures, draft), hasTransferTimes: figures.transferTime !== undefined };

  const nodes = draft.finish();
  const { untimed } = draft;
  const notes = [...layout.notes, ...added.notes, ...figures.notes, ...lookAlikeNotes(nodes)];
  if (untimed > 0) notes.push(`No duration for ${count(untimed, nodes.length, 'node')}: the default, 1, was used.`);
  return { nodes, notes, bandwidth: added.hasTransferTimes ? 1 : Infinity };
}

/** A cell beyond the header means that the others may have slipped, as after a decimal comma without quotes. */
function checkWidths(source: Source, { rows, names, node, earlier, later }: Layout, delimiter: string): void {
  if (node !== undefined && [...earlier, ...later].includes(names.length - 1)) return;
  const wide = rows.find(({ cells }) => cells.length > names.length);
  if (wide === undefined) return;
  const cause = `This row has ${wide.cells.length} cells for ${names.length} columns, and ends in ${quote(wide.cells.at(-1)!)}.`;
  throw source.errorInLine(
    wide.line,
    `${cause} Put a cell that holds ${quote(delimiter)} in quotes, or name the column.`,
  );
}

/** A slip in typing makes a second node, and so loses an order. */
function lookAlikeNotes(nodes: readonly OutlineNode[]): string[] {
  const spellings = new Map<string, string>();
  for (const { id } of nodes) {
    const key = id.normalize('NFKC').toLowerCase().replaceAll(/\s+/g, ' ').replace(/\.0?$/, '');
    const other = spellings.get(key);
    if (other !== undefined)
      return [`${quote(other)} and ${quote(id)} are two nodes. If they are one, spell them alike.`];
    spellings.set(key, id);
  }
  return [];
}
