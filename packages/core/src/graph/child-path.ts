/*
 * The id of a child's node is its expansion's id, a slash, and its own. Two things bound the length of ids, so that a
 * long loop or a deep recursion takes linear time to journal or to send. Rounds of a loop that repeat a part of the path
 * are counted instead, as in `pages/next#2~40/get#0`. And the middle of a very long path is replaced by a digest.
 */
const LONGEST = 2048;
const KEPT_AT_EACH_END = 256;
const ROUNDS = /~\d+(?=\/|$)/g;

/** The rounds of a loop that were each returned under the same id. */
export interface Repetition {
  readonly id: string;
  /** The path of the first, without its slash. */
  readonly start: string;
  readonly count: number;
}

export function pathOfRound({ start, count }: Repetition): string {
  return count === 1 ? `${start}/` : `${start}~${count}/`;
}

export function bounded(path: string): string {
  if (path.length <= LONGEST) return path;
  const head = path.slice(0, path.lastIndexOf('/', KEPT_AT_EACH_END) + 1);
  const tail = path.indexOf('/', path.length - KEPT_AT_EACH_END);
  const digests = [0x01000193, 0x5bd1e995, 0x2c1b3c6d].map((factor) => digest(path, factor));
  return `${head}…${digests.join('')}${tail < 0 ? '' : path.slice(tail)}`;
}

function digest(text: string, factor: number): string {
  let hash = factor;
  for (let at = 0; at < text.length; at++) {
    hash = Math.imul(hash ^ text.charCodeAt(at), factor);
    hash ^= hash >>> 15;
  }
  return (hash >>> 0).toString(16).padStart(8, '0');
}

/**
 * For each id that a given one goes on from, with a slash or a count of rounds: what stands for it in the paths of its
 * children, whose ids could otherwise be taken already.
 */
export function findContested(given: Iterable<string>, isTaken: (id: string) => boolean): Map<string, string> {
  const starts = new Set<string>();
  for (const id of given) {
    for (let end = id.indexOf('/'); end >= 0; end = id.indexOf('/', end + 1)) starts.add(id.slice(0, end));
    if (id.includes('~')) for (const { index } of id.matchAll(ROUNDS)) starts.add(id.slice(0, index));
  }
  const contested = new Map<string, string>();
  for (const id of [...starts].filter(isTaken)) {
    let free = id;
    while (starts.has(free) || isTaken(free)) free += '~';
    starts.add(free);
    contested.set(id, free);
  }
  return contested;
}
