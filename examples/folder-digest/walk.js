import { lstatSync, readdirSync, readlinkSync } from 'node:fs';
import { sep } from 'node:path';

// Paths are kept as latin1, one character for each byte, so that a name which is not valid UTF-8 still opens.
const bytesOf = (path) => Buffer.from(path, 'latin1');
export const displayed = (path) => JSON.stringify(bytesOf(path).toString()).slice(1, -1);

/**
 * Everything under a folder, each folder after what is in it. An entry has `file`, `entries`, or a `hash` of its own.
 * Links are not followed, so they cannot loop: a link stands for the text of its target.
 */
export function walk(folder) {
  const found = [{ name: '', path: Buffer.from(folder).toString('latin1') }];
  for (const entry of found) {
    try {
      Object.assign(entry, inspect(entry.path));
    } catch (error) {
      Object.assign(entry, { kind: 'unreadable', hash: 'unreadable', problem: error.code });
    }
    for (const child of entry.entries ?? []) found.push(child);
  }
  return found.toReversed();
}

function inspect(path) {
  const stats = lstatSync(bytesOf(path));
  if (stats.isSymbolicLink()) return { kind: 'link', hash: readlinkSync(bytesOf(path), 'latin1') };
  if (stats.isDirectory()) {
    const names = readdirSync(bytesOf(path), 'latin1').toSorted();
    return { kind: 'folder', entries: names.map((name) => ({ name, path: path + sep + name })) };
  }
  if (!stats.isFile()) return { kind: 'special', hash: '' };
  const stamp = [stats.ino, stats.mtimeMs, stats.ctimeMs, process.getuid?.()].join();
  return { kind: 'file', file: { path, size: stats.size, stamp } };
}
