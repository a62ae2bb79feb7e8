import { readFile, realpath } from 'node:fs/promises';
import { isAbsolute, join, relative, sep } from 'node:path';
import { isPage } from './links.js';

export function isInside(folder, path) {
  const way = relative(folder, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}

/** The text of a page, or the bytes of another file. `root` must be a real path. */
export async function readSource(path, root) {
  const file = join(root, path);
  if (!isInside(root, file)) throw new Error("is outside the site's folder");
  // A symbolic link could lead out of the folder, or give one page endless paths.
  if ((await realpath(file)) !== file) throw new Error('is behind a symbolic link');
  return readFile(file, isPage(path) ? 'utf8' : undefined);
}

export function problemOf({ code, message }) {
  if (code === undefined) return message;
  return { ENOENT: 'does not exist', EISDIR: 'is a folder' }[code] ?? `cannot be read (${code})`;
}
