import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { DagwrightError, isTask, type Task } from 'dagwright/core';
import { isCodec, type Codec } from '../values/codec.js';

const TYPESCRIPT = /\.([cm]?ts|tsx)$/;

/** The tasks and the codec among a module's exports, and within its default export, where CommonJS puts them. */
export async function loadTasks(href: string): Promise<{ tasks: Task[]; codec: Codec | undefined }> {
  const exports = await importModule(withSource(new URL(href)));
  const fallback = exports.default as { default?: unknown } | undefined;
  const holders = [exports, fallback, fallback?.default].filter(
    (holder): holder is Record<string, unknown> => typeof holder === 'object' && holder !== null,
  );
  const tasks = holders.flatMap((holder) => Object.values(holder)).filter(isTask);
  return { tasks: [...new Set(tasks)], codec: holders.map((holder) => holder.codec).find(isCodec) };
}

/** TypeScript programs name `tasks.ts` as `tasks.js`. */
function withSource(url: URL): URL {
  if (url.protocol !== 'file:' || existsSync(url)) return url;
  const source = new URL(url);
  source.pathname = url.pathname.replace(/\.([cm]?)js$/, '.$1ts');
  return existsSync(source) ? source : url;
}

async function importModule(url: URL): Promise<Record<string, unknown>> {
  const isTypeScript = TYPESCRIPT.test(url.pathname);
  const underTsx = process.execArgv.some((argument) => /(^|[=/\\])tsx([/\\]|$)/.test(argument));
  const strips = Boolean((process.features as { typescript?: unknown }).typescript);
  if ((isTypeScript || underTsx) && !(await registerTsx(url)) && isTypeScript && !strips) return importWithVite(url);
  return (await import(url.href)) as Record<string, unknown>;
}

/** Node 20 does not carry a process's loaders into its threads. */
async function registerTsx(near: URL): Promise<boolean> {
  const manifest = locate('tsx/package.json', near);
  if (manifest === undefined) return false;
  const require = createRequire(manifest);
  for (const api of ['tsx/esm/api', 'tsx/cjs/api']) (require(api) as { register(): void }).register();
  return true;
}

/** A project that is tested with vitest has Vite, and need not have tsx. */
async function importWithVite(url: URL): Promise<Record<string, unknown>> {
  const vitest = locate('vitest/package.json', url);
  const path = locate('vite', vitest === undefined ? url : pathToFileURL(vitest));
  type Vite = { runnerImport?: (path: string) => Promise<{ module: Record<string, unknown> }> };
  const vite = path === undefined ? undefined : ((await import(pathToFileURL(path).href)) as Vite);
  if (vite?.runnerImport !== undefined) return (await vite.runnerImport(fileURLToPath(url))).module;
  throw new DagwrightError(
    'MISSING_DEPENDENCY',
    'A tasks module in TypeScript needs the package "tsx" on this version of Node. Run: npm install tsx',
  );
}

function locate(specifier: string, near: URL): string | undefined {
  for (const base of [near, import.meta.url]) {
    try {
      return createRequire(base).resolve(specifier);
    } catch {
      // It is not installed there.
    }
  }
  return undefined;
}
