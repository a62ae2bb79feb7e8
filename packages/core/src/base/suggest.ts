import { quote } from './describe.js';

/** The sentence ` Did you mean "…"?` for the candidate nearest to a misspelt name, or nothing if none is near. */
export function suggest(name: string, candidates: Iterable<string>): string {
  let nearest: string | undefined;
  let limit = Math.min(Math.max(2, name.length >> 1), 6);
  for (const candidate of candidates) {
    if (candidate === name || Math.abs(candidate.length - name.length) > limit) continue;
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase(), limit);
    if (distance > limit) continue;
    nearest = candidate;
    limit = distance - 1;
  }
  return nearest === undefined ? '' : ` Did you mean ${quote(nearest)}?`;
}

/** Levenshtein's distance, or any number above `limit` once it cannot stay within it. */
function editDistance(a: string, b: string, limit: number): number {
  const row = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let i = 1; i <= a.length; i++) {
    let diagonal = row[0];
    let least = (row[0] = i);
    for (let j = 1; j <= b.length; j++) {
      const cell = Math.min(row[j] + 1, row[j - 1] + 1, diagonal + (a[i - 1] === b[j - 1] ? 0 : 1));
      diagonal = row[j];
      row[j] = cell;
      least = Math.min(least, cell);
    }
    if (least > limit) return least;
  }
  return row[b.length];
}
