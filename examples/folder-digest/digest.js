import { expansion, Graph } from 'dagwright';
import { digestFile, digestFolder, listFolder } from './tasks.js';
import { fileIn, pathIn, pathOf } from './walk.js';

const MEGABYTE = 2 ** 20;
const LARGEST_PIECE = 8 * MEGABYTE;
/** Opening a file takes about as long as hashing and compressing this many bytes. */
const EFFORT_OF_OPENING = 4096;
/** Between small files and large ones, so that the large are found early. */
const PRIORITY_OF_LISTING = 1;
/** Most folders are small, and a call and a child for each would cost more than listing them. */
const ENTRIES_AHEAD = 300;

/** A piece, what it is compressed to and a copy of that must fit in the budget together. */
export const pieceBytesFor = (megabytes) => Math.min(LARGEST_PIECE, Math.floor((megabytes * MEGABYTE) / 3));

/** Escaped as in a URL, so that no name, however odd, has the id of another or of a node such as `src (list)`. */
export const idOf = (name) =>
  name.replace(/[^\w.@ +-]/g, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);

/**
 * A graph that walks `folder` as it runs. The value of `root` is a tree: `{ digest, names, kinds, parts }`, where a
 * part is a digest or another tree. `onListing` hears of each folder's node and listing before its files are read.
 */
export function buildGraph(folder, pieceBytes, { onListing, ahead = ENTRIES_AHEAD } = {}) {
  const entriesOf = expansion({ name: 'folder', build: addEntries });

  function addEntries(graph, listing) {
    if (listing.problem !== undefined) return { digest: listing };
    const { path, entries } = listing;
    const parts = entries.map((entry) => {
      const id = idOf(entry.name);
      if (entry.kind === 'file') return addFile(graph, fileIn(path, entry), id, pieceBytes);
      if (entry.listing !== undefined) return graph.scope(id, () => addEntries(graph, entry.listing));
      return entry.kind === 'folder' ? addFolder(graph, pathIn(path, entry.name), id) : entry;
    });
    const names = entries.map(({ name }) => name);
    const kinds = entries.map(({ kind }) => kind);
    // Trees stay in this thread. Only a subfolder's digest goes to the one that rolls its parent up.
    const digests = parts.map((part, at) =>
      kinds[at] === 'folder' ? (part.digest ?? graph.field(part, 'digest')) : part,
    );
    return { digest: graph.add(digestFolder, [names, kinds, digests]), names, kinds, parts };
  }

  // A node of its own, so that `build` has no effects.
  function announce(listing) {
    onListing(this.node.slice(0, -' (announce)'.length), listing);
    return listing;
  }

  function addFolder(graph, path, id) {
    const listing = graph.add(listFolder, [path, ahead], { id: `${id} (list)`, priority: PRIORITY_OF_LISTING });
    return graph.add(entriesOf, [onListing ? graph.add(announce, [listing], { id: `${id} (announce)` }) : listing], {
      id,
    });
  }

  const graph = new Graph();
  return { graph, root: addFolder(graph, pathOf(folder), '.') };
}

function addFile(graph, file, id, pieceBytes) {
  const memory = Math.max(1, Math.ceil((3 * Math.min(file.size, pieceBytes)) / MEGABYTE));
  // The largest go first, so that none is left to run alone at the end.
  const priority = 2 * Math.floor(file.size / LARGEST_PIECE);
  const effort = EFFORT_OF_OPENING + file.size;
  return graph.add(digestFile, [file, pieceBytes], { id, cost: { cpu: 1, memory }, effort, priority });
}
