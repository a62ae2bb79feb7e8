import { idOf } from './digest.js';
import { bytesIn } from './walk.js';

/** Moves a bar by the bytes of the files that an engine finishes. Returns the `onListing` that makes it grow. */
export function follow(engine, bar) {
  const sizes = new Map();
  const advance = ({ node }) => bar.advance(sizes.get(node) ?? 0);
  engine.on('node:done', advance);
  engine.on('node:reused', advance);
  return (folder, listing) => {
    bar.grow(bytesIn(listing));
    for (const { name, size } of listing.entries ?? []) sizes.set(`${folder}/${idOf(name)}`, size);
  };
}
