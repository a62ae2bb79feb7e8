import { readFile, rollUp } from './files.js';
import { bytesIn, fileIn, list, pathIn } from './walk.js';

/** The same walk and the same digest with no graph and no engine. */
export function digestInALoop(path, pieceBytes, bar) {
  const listing = list(path);
  if (listing.problem !== undefined) return listing;
  bar.grow(bytesIn(listing));
  const { entries } = listing;
  const digests = entries.map((entry) => {
    if (entry.kind === 'folder') return digestInALoop(pathIn(path, entry.name), pieceBytes, bar);
    if (entry.kind !== 'file') return entry;
    const digest = readFile(fileIn(path, entry), pieceBytes);
    bar.advance(entry.size);
    return digest;
  });
  return rollUp(
    entries.map(({ name }) => name),
    entries.map(({ kind }) => kind),
    digests,
  );
}
