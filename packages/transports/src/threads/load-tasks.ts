import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { DagwrightError, isTask, type Task } from 'dagwright/core';
import { isCodec, type Codec } from '../encoding/codec.js';
import { isContainer, type Container } from '../runtime/container.js';

export interface TasksModule {
  readonly tasks: readonly Task[];
  readonly codec: Codec | undefined;
  readonly container: Container | undefined;
}

/** A file from which a package may be found. */
type Place = URL | string | undefined;

type Vite = { runnerImport?: (path: string) => Promise<{ module: Record<string, unknown> }> };

const TYPESCRIPT = /\.([cm]?ts|tsx)$/;

// Registered, because the module that is being loaded may import a second copy of this one.
const LOADING = Symbol.for('dagwright.loading');
const globals = globalThis as { [LOADING]?: string };

/** Whether this thread is in the middle of loading that module as its tasks. */
export function isLoading(href: string): boolean {
  return globals[LOADING] === href;
}

/** What is among a module's exports, and within its default export, where CommonJS puts them. */
export async function loadTasks(href: string): Promise<TasksModule> {
  globals[LOADING] = href;
  const exports = await importModule(withSource(new URL(href))).finally(() => delete globals[LOADING]);
  const fallback = exports.default as { default?: unknown } | undefined;
  const holders = [exports, fallback, fallback?.default].filter(
    (holder): holder is Record<string, unknown> => typeof holder === 'object' && holder !== null,
  );
  const tasks = holders.flatMap((holder) => Object.values(holder)).filter(isTask);
  return {
    tasks: [...new Set(tasks)],
    codec: holders.map((holder) => holder.codec).find(isCodec),
    container: holders.map((holder) => holder.container).find(isContainer),
  };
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

/** Node 20 does not carry a process's loaders into its threads. */
async function registerTsx(near: readonly Place[]): Promise<boolean> {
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
  return true;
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
