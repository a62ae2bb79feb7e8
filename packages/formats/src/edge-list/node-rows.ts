import { quote, suggest } from 'dagwright/core';
import { examples } from '../graph-file/outline.js';
import type { Source } from '../text/source.js';
import type { Draft } from './draft.js';
import type { Figures } from './figures.js';
import type { Layout } from './find-layout.js';
import { idsIn } from './ids.js';

/** MS Project's other links, and its lags. */
const OTHER_LINK = /^\d+(SS|FF|SF|FS\s*[-+])/;

/** Adds rows that each name a node, and list those before or after it. Returns notes. */
export function addNodeRows(source: Source, layout: Layout, figures: Figures, draft: Draft): string[] {
  const { rows, names, meanings, earlier, later, label } = layout;
  const node = layout.node!;
  const known = new Set(rows.map(({ cells }) => cells[node] ?? ''));
  known.delete('');
  const unknown = new Set<string>();
  const relabelled = new Set<string>();
  const continued: number[] = [];
  let id = '';
  rows.forEach(({ line, cells }, row) => {
    const listed = (columns: readonly number[]): string[] =>
      // A list that was typed without quotes runs on past the last column.
      columns
        .flatMap((column) => cells.slice(column, column === names.length - 1 ? undefined : column + 1))
        .flatMap((cell) => idsIn(cell, known));
    const [before, after] = [listed(earlier), listed(later)];
    if (cells[node]) id = cells[node];
    else if (id !== '' && before.length + after.length > 0) continued.push(line);
    else
      throw source.errorInLine(line, `This row has nothing under ${quote(names[node])}. Name its node, or delete it.`);

    draft.addNode(id);
    const first = label === undefined ? undefined : draft.addLabel(id, cells[label], line);
    const differs = first !== undefined && first.text !== cells[label!];
    // Two names mean two things with one id, such as the task "build" of two projects. Two descriptions need not.
    if (differs && meanings[label!] === 'node') {
      const both = `${quote(cells[label!])} here, and ${quote(first.text)} in line ${first.line}`;
      throw source.errorInLine(
        line,
        `${quote(id)} stands beside ${both}. If they are two nodes, give each its own id.`,
      );
    }
    if (differs) relabelled.add(id);
    draft.set(id, 'effort', figures.duration?.amounts[row], line);
    draft.set(id, 'size', figures.size?.amounts[row], line);
    for (const other of [...before, ...after].filter((each) => !known.has(each))) {
      if (OTHER_LINK.test(other)) {
        throw source.errorInLine(
          line,
          `${quote(other)} has a lag, or is no link from a finish to a start. Give the id alone.`,
        );
      }
      unknown.add(other);
    }
    for (const other of before) draft.addEdge(other, id, figures.transferTime?.amounts[row], line);
    for (const other of after) draft.addEdge(id, other, figures.transferTime?.amounts[row], line);
  });

  const notes: string[] = [];
  if (continued.length > 0) {
    notes.push(
      `A row with nothing under ${quote(names[node])}, such as line ${continued[0]}, was read as more of the row above.`,
    );
  }
  if (relabelled.size > 0) {
    notes.push(
      `These have several texts under ${quote(names[label!])}, and the first was kept: ${examples([...relabelled])}.`,
    );
  }
  if (unknown.size > 0) {
    const [first] = unknown;
    notes.push(
      `Added as nodes, although they have no row of their own: ${examples([...unknown])}.${suggest(first, known)}`,
    );
  }
  return notes;
}
