import type { Stats } from 'node:fs';
import { DagwrightError, describe, quote } from 'dagwright/core';
import { builtin } from '../machine/builtin.js';

const KEPT_LIBRARIES = 256;
const ENTRY = /^kernel-[\da-f]{64}\./;

const GROUP_WRITES = 0o020;
const OTHERS_WRITE = 0o002;
const STICKY = 0o1000;

/** Built libraries, by the hash of what they were built from. They are loaded as code, so only the user may write here. */
export class LibraryCache {
  readonly #folder: string;
  readonly #temporary: boolean;

  private constructor(folder: string, temporary: boolean) {
    this.#folder = folder;
    this.#temporary = temporary;
  }

  /** Where the default folder cannot be made or trusted, a temporary one serves until `close`. */
  static async open(chosen: string | undefined): Promise<LibraryCache> {
    const path = builtin('node:path');
    const os = builtin('node:os');
    const fs = builtin('node:fs').promises;
    try {
      const folder =
        chosen ?? path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), '.cache'), 'dagwright', 'native');
      await fs.mkdir(folder, { recursive: true, mode: 0o700 });
      return new LibraryCache(await checkPrivate(await fs.realpath(folder)), false);
    } catch (cause) {
      if (chosen === undefined) return new LibraryCache(await fs.mkdtemp(path.join(os.tmpdir(), 'dagwright-')), true);
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `native() cannot keep code in ${quote(chosen)}: ${describe(cause)}. Give "cache" a folder that only you can write.`,
        { cause },
      );
    }
  }

  /** The path of the library for `recipe`. Unless a whole one is there, `build` first writes it to the path it is given. */
  async obtain(recipe: string, extension: string, build: (path: string) => Promise<void>): Promise<string> {
    const fs = builtin('node:fs').promises;
    const path = builtin('node:path').join(this.#folder, `kernel-${digest(recipe)}${extension}`);
    const checksum = `${path}.sha256`;
    try {
      // Loading a damaged library would crash the process.
      if (digest(await fs.readFile(path)) === (await fs.readFile(checksum, 'utf8'))) {
        await Promise.all([path, checksum].map((file) => fs.utimes(file, new Date(), new Date())));
        return path;
      }
    } catch {
      // It is not there, or not all of it.
    }

    const draft = `${path}.${builtin('node:crypto').randomUUID()}${extension}`;
    try {
      await fs.mkdir(this.#folder, { recursive: true, mode: 0o700 });
      await checkPrivate(this.#folder);
      await build(draft);
      await fs.chmod(draft, 0o700);
      await fs.writeFile(checksum, digest(await fs.readFile(draft)), { mode: 0o600 });
      await fs.rename(draft, path);
    } finally {
      await fs.rm(draft, { force: true });
    }
    // Another process may be removing the same files.
    await this.#removeOldest().catch(() => {});
    return path;
  }

  async close(): Promise<void> {
    if (this.#temporary) await builtin('node:fs').promises.rm(this.#folder, { recursive: true, force: true });
  }

  async #removeOldest(): Promise<void> {
    const fs = builtin('node:fs').promises;
    const names = (await fs.readdir(this.#folder)).filter((name) => ENTRY.test(name));
    if (names.length <= 2 * KEPT_LIBRARIES) return;
    const paths = names.map((name) => builtin('node:path').join(this.#folder, name));
    const files = await Promise.all(paths.map(async (path) => ({ path, used: (await fs.stat(path)).mtimeMs })));
    const oldest = files.sort((a, b) => b.used - a.used).slice(2 * KEPT_LIBRARIES);
    await Promise.all(oldest.map(({ path }) => fs.rm(path, { force: true })));
  }
}

function digest(data: string | Uint8Array): string {
  return builtin('node:crypto').createHash('sha256').update(data).digest('hex');
}

/** Throws if another user could write in the folder, or put another in its place. */
async function checkPrivate(folder: string): Promise<string> {
  const user = process.geteuid?.();
  if (user === undefined) return folder;
  const isPrivate = ({ uid, mode }: Stats): boolean => uid === user && (mode & (GROUP_WRITES | OTHERS_WRITE)) === 0;
  // Many systems give each user a group of their own, and let it write in their home.
  const guards = ({ uid, gid, mode }: Stats): boolean =>
    (uid === user || uid === 0) &&
    ((mode & STICKY) !== 0 || (mode & (gid === user ? OTHERS_WRITE : GROUP_WRITES | OTHERS_WRITE)) === 0);
  for (let path = folder, below = ''; path !== below; below = path, path = builtin('node:path').dirname(path)) {
    const stats = await builtin('node:fs').promises.stat(path);
    if (!(path === folder ? isPrivate : guards)(stats)) throw new Error(`other users can write in ${quote(path)}`);
  }
  return folder;
}
