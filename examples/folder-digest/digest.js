import { Graph } from 'dagwright';
import { readFile, rollUp } from './files.js';
import { digestFile, digestFolder } from './tasks.js';
import { displayed } from './walk.js';

const MEGABYTE = 2 ** 20;
const LARGEST_PIECE = 8 * MEGABYTE;
/** Opening a file takes about as long as hashing and compressing this many bytes. */
const EFFORT_OF_OPENING = 4096;

/** A piece, what it is compressed to and a copy of that must fit in the budget together. */
export const pieceBytesFor = (megabytes) => Math.min(LARGEST_PIECE, Math.floor((megabytes * MEGABYTE) / 3));

const labelsOf = ({ entries }) => entries.map(({ kind, name }) => `${kind} ${name}`);

/** The graph for what `walk` found, with the node of each file and folder. */
export function buildGraph(entries, pieceBytes) {
  const graph = new Graph();
  const nodes = new Map();
  for (const entry of entries) {
    const { file, path } = entry;
    const name = displayed(path.slice(entries.at(-1).path.length + 1)) || '.';
    const id = graph.has(name) ? undefined : name;
    if (file !== undefined) {
      const memory = Math.max(1, Math.ceil((3 * Math.min(file.size, pieceBytes)) / MEGABYTE));
      // The largest go first, so that none is left to run alone at the end.
      const priority = Math.floor(file.size / LARGEST_PIECE);
      const effort = EFFORT_OF_OPENING + file.size;
      nodes.set(entry, graph.add(digestFile, [file, pieceBytes], { id, cost: { cpu: 1, memory }, effort, priority }));
    } else if (entry.entries !== undefined) {
      const parts = entry.entries.map((child) => nodes.get(child) ?? { hash: child.hash });
      nodes.set(entry, graph.add(digestFolder, [labelsOf(entry), parts], { id }));
    }
  }
  return { graph, nodes };
}

/** The same digest with no graph and no engine. */
export function digestInALoop(entries, pieceBytes, onFile) {
  const values = new Map();
  for (const entry of entries) {
    const parts = entry.entries?.map((child) => values.get(child));
    values.set(entry, entry.file ? readFile(entry.file, pieceBytes) : parts ? rollUp(labelsOf(entry), parts) : entry);
    if (entry.file) onFile(entry.file);
  }
  return values.get(entries.at(-1)).hash;
}
