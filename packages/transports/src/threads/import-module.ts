// Jobs and the command line import this as `#import-module`, so that a module loads alike everywhere.
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { DagwrightError } from 'dagwright/core';

/** A file from which a package may be found. */
type Place = URL | string | undefined;

type Vite = { runnerImport?: (path: string) => Promise<{ module: Record<string, unknown> }> };

const TYPESCRIPT = /\.([cm]?ts|tsx)$/;

let isTsxRegistered = false;

/** TypeScript programs name `tasks.ts` as `tasks.js`. */
export function withSource(url: URL): URL {
  if (url.protocol !== 'file:' || existsSync(url)) return url;
  const source = new URL(url);
  source.pathname = url.pathname.replace(/\.([cm]?)js$/, '.$1ts');
  return existsSync(source) ? source : url;
}

/** The exports of a user's module, be it an ES module or CommonJS, JavaScript or TypeScript. */
export async function importModule(url: URL): Promise<Record<string, unknown>> {
  const isTypeScript = TYPESCRIPT.test(url.pathname);
  const loader = process.execArgv.find((argument) => /(^|[=/\\])tsx([/\\]|$)/.test(argument));
  const strips = Boolean((process.features as { typescript?: unknown }).typescript);
  const hasTsx = (isTypeScript || loader !== undefined) && (await registerTsx([url, import.meta.url, loader]));
  // Node's own stripping finds no `./util.ts` for `./util.js`, and knows no enum. Code under vitest counts on both.
  if (isTypeScript && !hasTsx && (!strips || process.env.VITEST !== undefined)) {
    const vite = await loadVite(url);
    if (vite?.runnerImport !== undefined) return (await vite.runnerImport(fileURLToPath(url))).module;
    const message =
      'A tasks module in TypeScript needs the package "tsx" on this version of Node. Run: npm install tsx';
    if (!strips) throw new DagwrightError('MISSING_DEPENDENCY', message);
  }
  return (await import(url.href)) as Record<string, unknown>;
}

/** A module, and its default export, where CommonJS puts all others. */
export function holdersIn(exports: object): Record<string, unknown>[] {
  const nested = (exports as { default?: { default?: unknown } }).default;
  return [exports, nested, nested?.default].filter(
    (holder): holder is Record<string, unknown> => typeof holder === 'object' && holder !== null,
  );
}

/** Node 20 does not carry a process's loaders into its threads. */
export async function registerTsx(near: readonly Place[]): Promise<boolean> {
  if (isTsxRegistered) return true;
  const manifest = locate('tsx/package.json', near);
  if (manifest === undefined) return false;
  const require = createRequire(manifest);
  // Once core is in the cache of `require`, tsx does not compile a second copy of it for CommonJS.
  createRequire(import.meta.url)('dagwright/core');
  const { exports } = require(manifest) as { exports: Record<string, { import: { default: string } }> };
  for (const api of ['./esm/api', './cjs/api']) {
    // Its CommonJS build cannot register hooks.
    const entry = new URL(exports[api].import.default, pathToFileURL(manifest));
    ((await import(entry.href)) as { register(): void }).register();
  }
  return (isTsxRegistered = true);
}

/** A project that is tested with vitest has Vite, and need not have tsx. */
async function loadVite(url: URL): Promise<Vite | undefined> {
  const vitest = locate('vitest/package.json', [url, import.meta.url]);
  const path = locate('vite', [vitest, url]);
  return path === undefined ? undefined : ((await import(pathToFileURL(path).href)) as Vite);
}

function locate(specifier: string, near: readonly Place[]): string | undefined {
  for (const base of near) {
    try {
      if (base !== undefined) return createRequire(base).resolve(specifier);
    } catch {
      // It is not installed there.
    }
  }
  return undefined;
}
