import { examples } from '../graph-file/outline.js';
import type { Layout } from './find-layout.js';
import { idsIn } from './ids.js';
import type { Row } from './read-rows.js';

const TOTAL = /^((grand |sub-?)?totals?:?|sum:)$/i;
/** In lower case it is more likely a task. */
const SUM = /^(Sum|SUM)$/;
const COMMENT = /^(#|\/\/)(\s|$)/;
/** A line of dashes, or the fence of a Markdown block. */
const RULE = /^(?=.*[-=]{3})[-=:+| ]+$|^```$/;

/**
 * Leaves out the rows that hold no node: comments, rules, totals, and text that a blank row sets off below the table.
 * What looks like a total or such text stays if another row refers to it, or if it has a dependency that is no column's sum.
 */
export function withoutRemarks(layout: Layout): Layout {
  const { rows, node, earlier, later } = layout;
  const links = [...earlier, ...later];
  const columns = node === undefined ? links : [node, ...links];
  const firstText = ({ cells }: Row): string => cells.find(Boolean)!;
  const hasNoEdge = ({ cells }: Row): boolean => columns.filter((column) => cells[column]).length <= 1;
  const isText = ({ cells }: Row): boolean => cells.filter(Boolean).length === 1;
  // Where nodes are numbered, a spreadsheet sums their dependencies too.
  const sums = columns.map((column) => rows.reduce((sum, { cells }) => sum + (Number(cells[column]) || 0), 0));
  const hasOnlySums = ({ cells }: Row): boolean =>
    columns.every(
      (column, at) => !cells[column] || TOTAL.test(cells[column]) || 2 * Number(cells[column]) === sums[at],
    );
  const lastFull = rows.findLastIndex((row) => !isText(row));
  const below = rows.findIndex((row, at) => at > Math.max(0, lastFull) && row.line > rows[at - 1].line + 1);

  const suspects = new Set(
    rows.filter(
      (row, at) =>
        (TOTAL.test(firstText(row)) && hasOnlySums(row)) ||
        (hasNoEdge(row) && (TOTAL.test(firstText(row)) || SUM.test(firstText(row)))) ||
        (below >= 0 && at >= below && firstText(row).includes(' ')),
    ),
  );
  const known = new Set(suspects.size === 0 ? [] : [...suspects].map(firstText));
  const referred = new Set(
    (suspects.size === 0 ? [] : rows)
      .filter((row) => !suspects.has(row))
      .flatMap(({ cells }) => columns.flatMap((column) => idsIn(cells[column], known))),
  );
  const remarks = new Set(
    rows.filter(
      (row) =>
        COMMENT.test(row.cells[0]) ||
        RULE.test(row.cells.join('')) ||
        (suspects.has(row) && !referred.has(firstText(row))),
    ),
  );
  if (remarks.size === 0) return layout;
  const note = `Skipped as a comment, a total or a footnote: ${examples([...remarks].map(firstText))}.`;
  return { ...layout, rows: rows.filter((row) => !remarks.has(row)), notes: [...layout.notes, note] };
}
