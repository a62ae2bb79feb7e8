import { existsSync, mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { isPage } from './links.js';
import { isInside } from './sources.js';

export const USAGE = `Usage: npm run example -- site-builder [PAGE.md] [--out FOLDER] [--cache FOLDER] [--watch]

Builds PAGE.md (default: a sample), and all that its links lead to within its folder.

  --out FOLDER    default: a new temporary folder
  --cache FOLDER  keeps the work for the next start; without it, the cache is in memory
  --watch         builds again after each change`;

/** Throws an Error whose message is for the user. */
export function readOptions(args) {
  const [string, boolean] = [{ type: 'string' }, { type: 'boolean' }];
  const options = { out: string, cache: string, watch: boolean, help: boolean };
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  if (values.help) return { help: true };
  if (positionals.length > 1) throw new Error(`Give one page, not ${positionals.length}.`);
  // npm runs scripts in the project's folder, and says here where the user was.
  const fromUser = (path) => path && real(resolve(process.env.INIT_CWD ?? '.', path));
  const page = fromUser(positionals[0] ?? fileURLToPath(new URL('./sample/index.md', import.meta.url)));
  if (!isPage(page) || !existsSync(page)) throw new Error(`${page} is not a Markdown file.`);
  const root = dirname(page);
  const out = fromUser(values.out || mkdtempSync(join(tmpdir(), 'dagwright-site-')));
  const cache = fromUser(values.cache) || undefined;
  // A build would overwrite its own sources, or wake the watcher for ever.
  if (isInside(root, out) || isInside(out, root)) throw new Error(`Give an --out that is apart from ${root}.`);
  if (cache !== undefined && isInside(root, cache)) throw new Error(`Put the cache outside ${root}.`);
  return { root, start: basename(page), out, cache, watch: values.watch };
}

/** Without links, as far as it exists. */
function real(path) {
  return existsSync(path) ? realpathSync(path) : join(real(dirname(path)), basename(path));
}
