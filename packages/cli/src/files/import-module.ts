import { once } from 'node:events';
import { stat } from 'node:fs/promises';
import { pathToFileURL } from 'node:url';
import { registerTsx, withSource } from '#import-module';
import { DagwrightError } from 'dagwright/core';
import { unreadable } from './disk.js';

export type Exports = Readonly<Record<string, unknown>>;

export function isModule(path: string): boolean {
  return /\.[cm]?[jt]s$/i.test(path);
}

/** The exports of a user's module, be it an ES module or CommonJS, JavaScript or TypeScript. */
export async function importModule(path: string): Promise<Exports> {
  const url = withSource(pathToFileURL(path));
  await stat(url).catch((error: unknown) => {
    throw unreadable(path, error);
  });
  if (/ts$/i.test(url.pathname)) await registerTypeScript(url);
  const exports = await inModule(path, () => import(url.href) as Promise<Exports>);
  const commonJs = exports.default as Exports | undefined;
  const isHolder = commonJs?.constructor === Object && (commonJs.__esModule === true || 'graph' in commonJs);
  return isHolder ? { ...exports, default: undefined, ...commonJs } : exports;
}

/** Runs a module's code, and blames the module for what it throws. */
export async function inModule<Result>(path: string, step: () => Result): Promise<Awaited<Result>> {
  // Node would otherwise exit without a word.
  const stalled = once(process, 'beforeExit').then(() =>
    Promise.reject(new Error('it awaits a promise that never settles.')),
  );
  try {
    return await Promise.race([step(), stalled]);
  } catch (cause) {
    const place =
      cause instanceof Error
        ? /file:\/\/(?!.*\/(?:node_modules|dist\/core)\/).*\/(.*:\d+):/.exec(cause.stack ?? '')
        : null;
    const message = `${path} did not load${place ? `, at ${place[1]}` : ''}: ${String(cause)}`;
    throw new DagwrightError('LOAD_FAILED', message, { cause });
  }
}

/** Newer versions of Node strip types themselves, but tsx also finds `./tasks.ts` when it is named `./tasks.js`. */
async function registerTypeScript(url: URL): Promise<void> {
  if ((await registerTsx([url, import.meta.url])) || (process.features as { typescript?: unknown }).typescript) return;
  const message = 'A module in TypeScript needs the package "tsx" on this version of Node. Run: npm install tsx';
  throw new DagwrightError('MISSING_DEPENDENCY', message);
}
