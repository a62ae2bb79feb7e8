/** What people and programs write for an empty cell. */
const NOTHING = /^([-–—]+|none|n\/?a|#n\/a|null|nil|nan|\\N|\[\]|\(none\))$/i;

/** MS Project's way to say that one task starts when another has finished. */
const FINISH_TO_START = /^(\d+)FS$/;

export function isNothing(cell: string): boolean {
  return cell === '' || NOTHING.test(cell);
}

/** The nodes that a cell lists. A known id is taken whole, whatever signs it holds. */
export function idsIn(cell: string | undefined, known: ReadonlySet<string | undefined>): string[] {
  if (cell === undefined || cell === '') return [];
  if (known.has(cell)) return [cell];
  const parts = cell.replace(/^\[(.*)\]$/s, '$1').split(/[,;|\n]/);
  return parts.flatMap((part) => {
    const id = part
      .trim()
      .replace(/^(['"])(.*)\1$/, '$2')
      .replace(FINISH_TO_START, '$1');
    if (id !== '' && known.has(id)) return [id];
    if (isNothing(id)) return [];
    // pandas makes floats of a column of numbers that has gaps.
    if (/^\d+\.0$/.test(id) && known.has(id.slice(0, -2))) return [id.slice(0, -2)];
    if (/^\d+$/.test(id) && known.has(`${id}.0`)) return [`${id}.0`];
    const words = id.split(/\s+/);
    return words.every((word) => known.has(word)) ? words : [id];
  });
}
