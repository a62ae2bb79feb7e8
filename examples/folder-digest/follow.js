import { idOf } from './digest.js';
import { bytesIn } from './walk.js';

/** Moves a bar by the bytes of the files that an engine finishes. Returns the `onListing` that makes it grow. */
export function follow(engine, bar) {
  const sizes = new Map();
  const advance = ({ node }) => bar.advance(sizes.get(node) ?? 0);
  engine.on('node:done', advance);
  engine.on('node:reused', advance);
  return function onListing(folder, listing) {
    bar.grow(bytesIn(listing));
    for (const entry of listing.entries ?? []) {
      const id = `${folder}/${idOf(entry.name)}`;
      if (entry.listing === undefined) sizes.set(id, entry.size);
      else onListing(id, entry.listing);
    }
  };
}
