import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { detectResources } from 'dagwright';

export const USAGE = `Usage: npm start -- [FOLDER] [--memory MB] [--threads N] [--cache FOLDER]

Hashes and compresses each file of FOLDER (default: node_modules), and changes nothing in it.

  --memory MB     what the files being read may take together (default: 64)
  --threads N     default: one for each core
  --cache FOLDER  keeps results, so that the next run reads only the files that changed`;

/** Throws an Error whose message is for the user. */
export function readOptions(args) {
  const string = { type: 'string' };
  const options = { memory: string, threads: string, cache: string, help: { type: 'boolean', short: 'h' } };
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  if (values.help) return { help: true };
  if (positionals.length > 1) throw new Error(`Give one folder, not ${positionals.length}.`);
  // npm runs scripts in the project's folder, and says here where the user was.
  const fromUser = (path) => real(resolve(process.env.INIT_CWD ?? '.', path));
  const folder = fromUser(positionals[0] ?? fileURLToPath(new URL('../../node_modules', import.meta.url)));
  try {
    readdirSync(folder);
  } catch (error) {
    throw new Error(`${folder} is not a folder that can be read (${error.code}).`, { cause: error });
  }
  const cache = values.cache === undefined ? undefined : fromUser(values.cache);
  if (cache !== undefined && isInside(folder, cache))
    throw new Error(`Put the cache outside ${folder}, which must not change.`);
  return { folder, cache, memory: whole('memory', values, 64), size: whole('threads', values, detectResources().cpu) };
}

export function isInside(folder, path) {
  const way = relative(folder, real(path));
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}

/** Without links, as far as it exists. */
function real(path) {
  return existsSync(path) ? realpathSync(path) : join(real(dirname(path)), basename(path));
}

function whole(name, values, usual) {
  const number = Number(values[name] ?? usual);
  if (Number.isSafeInteger(number) && number >= 1) return number;
  throw new Error(`--${name} takes a whole number, one or more, not "${values[name]}".`);
}
