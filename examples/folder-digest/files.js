import { createHash } from 'node:crypto';
import { closeSync, constants, openSync, readSync } from 'node:fs';
import { deflateRawSync } from 'node:zlib';

/** A file's SHA-256, and its size once compressed. It is read in pieces, so no file is too large for the budget. */
export function readFile({ path, size }, pieceBytes) {
  const hash = createHash('sha256');
  const piece = Buffer.allocUnsafe(Math.min(size + 1, pieceBytes));
  let bytes = 0;
  let compressed = 0;
  let file;
  try {
    // Without O_NONBLOCK, a file that has been replaced by a pipe since the walk would be waited on for ever.
    file = openSync(Buffer.from(path, 'latin1'), constants.O_RDONLY | constants.O_NONBLOCK);
    for (let length; (length = readSync(file, piece)) > 0; bytes += length) {
      hash.update(piece.subarray(0, length));
      compressed += Math.min(length, deflateRawSync(piece.subarray(0, length), { level: 1 }).length);
    }
    return { hash: hash.digest('hex'), bytes, compressed };
  } catch (error) {
    if (error.syscall === undefined) throw error;
    return { hash: 'unreadable', problem: error.code };
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** One hash for the names, kinds and hashes of a folder's entries. A digest's `kind` says that it proved unreadable. */
export function rollUp(names, kinds, digests) {
  const listing = JSON.stringify(
    digests.map(({ kind, hash }, index) => [`${kind ?? kinds[index]} ${names[index]}`, hash]),
  );
  return { hash: createHash('sha256').update(listing).digest('hex') };
}
