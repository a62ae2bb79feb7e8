import { mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { isInside } from './sources.js';

/** Lists what the last build made, so that nothing else in the folder is ever removed. */
const MANIFEST = '.built.json';

async function readIfThere(file) {
  try {
    return await readFile(file);
  } catch (error) {
    if (error.code !== 'ENOENT') throw error;
  }
}

/** Asks the disk rather than the cache, so a file that was deleted or edited there is mended. */
export async function differs(out, path, content) {
  const present = await readIfThere(join(out, path));
  return present === undefined || !present.equals(Buffer.from(content));
}

export async function write(out, path, content) {
  await mkdir(dirname(join(out, path)), { recursive: true });
  await writeFile(join(out, path), content);
  return path;
}

/** Removes what the last build made and this one does not, and returns those paths. */
export async function prune(out, paths) {
  const kept = new Set(paths);
  const before = JSON.parse((await readIfThere(join(out, MANIFEST))) ?? '[]');
  const stale = before.filter((path) => !kept.has(path) && isInside(out, join(out, path)));
  await Promise.all(stale.map((path) => rm(join(out, path), { force: true })));
  await write(out, MANIFEST, JSON.stringify(paths));
  return stale;
}
