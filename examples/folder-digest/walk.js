import { lstatSync, readdirSync, readlinkSync } from 'node:fs';
import { sep } from 'node:path';

// Paths are kept as latin1, one character for each byte, so that a name which is not valid UTF-8 still opens.
const bytesOf = (path) => Buffer.from(path, 'latin1');
export const pathOf = (folder) => Buffer.from(folder).toString('latin1');
export const pathIn = (folder, name) => folder + sep + name;
export const displayed = (path) => JSON.stringify(bytesOf(path).toString()).slice(1, -1);

const unreadable = (error) => ({ kind: 'unreadable', hash: 'unreadable', problem: error.code });

/**
 * One step of a walk: a folder's `entries` by name, or else its `problem`. An entry that is neither a file nor a folder
 * has a `hash` of its own. Links are not followed, so they cannot loop: a link stands for the text of its target.
 */
export function list(path) {
  try {
    const names = readdirSync(bytesOf(path), 'latin1').toSorted();
    return { path, entries: names.map((name) => inspect(pathIn(path, name), name)) };
  } catch (error) {
    return unreadable(error);
  }
}

/** Lists a folder, and then those below it, level by level, until it has `enough` entries. Each becomes its entry's `listing`. */
export function listAhead(path, enough) {
  const listings = [list(path)];
  let count = listings[0].entries?.length;
  for (const { path: folder, entries = [] } of listings) {
    for (const entry of entries) {
      if (entry.kind !== 'folder' || count >= enough) continue;
      listings.push((entry.listing = list(pathIn(folder, entry.name))));
      count += entry.listing.entries?.length ?? 0;
    }
  }
  return listings[0];
}

function inspect(path, name) {
  try {
    const stats = lstatSync(bytesOf(path));
    if (stats.isSymbolicLink()) return { name, kind: 'link', hash: readlinkSync(bytesOf(path), 'latin1') };
    if (stats.isDirectory()) return { name, kind: 'folder' };
    if (!stats.isFile()) return { name, kind: 'special', hash: '' };
    const stamp = [stats.ino, stats.mtimeMs, stats.ctimeMs, process.getuid?.()].join();
    return { name, kind: 'file', size: stats.size, stamp };
  } catch (error) {
    return { name, ...unreadable(error) };
  }
}

export const fileIn = (folder, { name, size, stamp }) => ({ path: pathIn(folder, name), size, stamp });
export const bytesIn = ({ entries = [] }) => entries.reduce((sum, { size = 0 }) => sum + size, 0);
