import { mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';

export const USAGE = `Usage: npm run example -- api-pipeline [--state FOLDER] [--job NAME] [--api URL]

Writes each order of an API, with its parcels, to standard output. Stop it in any way, and the same --state and --job go on.

  --state FOLDER  where the journal is kept (default: a new temporary folder)
  --job NAME      default: export
  --api URL       a server like mock-api.js (default: it starts one)`;

/** Throws an Error whose message is for the user. */
export function readOptions(args) {
  const string = { type: 'string' };
  const options = { state: string, job: { ...string, default: 'export' }, api: string, help: { type: 'boolean' } };
  const { state, job, api, help } = parseArgs({ args, options }).values;
  if (help) return { help };
  if (api !== undefined && !(/^https?:/.test(api) && URL.canParse(api)))
    throw new Error(`--api takes a URL, not ${JSON.stringify(api)}.`);
  // npm runs scripts in the project's folder, and says here where the user was.
  const folder = resolve(process.env.INIT_CWD ?? '.', state ?? mkdtempSync(join(tmpdir(), 'dagwright-api-')));
  return { state: folder, job, api: api?.replace(/\/$/, '') };
}
