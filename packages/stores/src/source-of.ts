import { createHash } from 'node:crypto';
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { DagwrightError, describe } from 'dagwright/core';
import { parse } from 'es-module-lexer';

const SCRIPT = /\.[cm]?[jt]sx?$/;
const TYPESCRIPT = /\.[cm]?tsx?$/;
const RELATIVE = /^\.\.?(?:\/|$)/;
/** What loaders add to a path that names no file. */
const ENDINGS = ['', '/index'].flatMap((index) =>
  ['js', 'ts', 'tsx', 'jsx', 'mjs', 'mts', 'cjs', 'cts', 'json'].map((extension) => `${index}.${extension}`),
);
// The lexer knows neither `require` nor JSX. These also match in comments, which at worst follows a file too many.
const SPECIFIER = /(?:[\s(]|\/\*(?:[^*]|\*(?!\/))*\*\/|\/\/.*\n)*(['"`])(.*?)\1/.source;
const REQUIRE = new RegExp(`\\brequire${SPECIFIER}`, 'g');
const IMPORT = new RegExp(`\\b(?:from|import)${SPECIFIER}`, 'g');

/**
 * A task's `version` that changes whenever the module does, or a file that it imports by a relative path, at any depth.
 * It is the same wherever those files lie. It sees no package, no computed import, and no file that the code reads.
 */
export function sourceOf(module: string | URL): string {
  const hash = createHash('sha256');
  const paths = new Set([pathOf(module)]);
  for (const path of paths) {
    const bytes = read(path);
    // Line ends differ between checkouts of the same code.
    const text = SCRIPT.test(path) || path.endsWith('.json') ? bytes.toString().replaceAll('\r\n', '\n') : undefined;
    const isScript = SCRIPT.test(path) || paths.size === 1;
    const specifiers = isScript ? specifiersIn(path, text ?? bytes.toString()) : [];
    const imported = specifiers.filter((each) => RELATIVE.test(each)).map((each) => filesFor(each, path));
    for (const file of imported.flat()) paths.add(file);
    hash.update(
      createHash('sha256')
        .update(text ?? bytes)
        .digest(),
    );
    hash.update(`${imported.map(({ length }) => length).join()};`);
  }
  return hash.digest('hex').slice(0, 32);
}

function pathOf(module: unknown): string {
  const isUrl = module instanceof URL || (typeof module === 'string' && /^[a-z]{2,}:/i.test(module));
  const path = isUrl ? filePathOf(module as string | URL) : typeof module === 'string' ? resolve(module) : undefined;
  if (path !== undefined && isFile(path)) return realpathSync(path);
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `sourceOf() takes the path or file: URL of a module, but ${describe(isUrl ? String(module) : module)} is no file. ` +
      'Give it import.meta.url, or write the "version" yourself.',
  );
}

function read(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (cause) {
    const message = `sourceOf() could not read ${path} (${describe(cause)}). Make it readable, or write the "version" yourself.`;
    throw new DagwrightError('BAD_FILE', message, { cause });
  }
}

function specifiersIn(path: string, text: string): string[] {
  const matches = (pattern: RegExp): string[] => Array.from(text.matchAll(pattern), (match) => match[2]);
  return [...((path.endsWith('x') ? undefined : importsIn(text)) ?? matches(IMPORT)), ...matches(REQUIRE)];
}

function importsIn(text: string): string[] | undefined {
  try {
    return parse(text)[0].flatMap((each) =>
      ('typeOnly' in each && each.typeOnly) || !each.specifier ? [] : each.specifier,
    );
  } catch {
    return undefined;
  }
}

/** Where loaders could differ, all that any of them would take. */
function filesFor(specifier: string, importer: string): string[] {
  const path = filePathOf(new URL(specifier, pathToFileURL(importer)));
  if (path === undefined) return [];
  const exact = isFile(path) ? [path] : [];
  const sources = [path.replace(/\.([cm]?)js(x?)$/, '.$1ts$2'), path.replace(/\.js$/, '.tsx')];
  const others = [
    ...(exact.length === 0 || TYPESCRIPT.test(importer) ? sources : []),
    ...(exact.length === 0 ? [...ENDINGS.map((ending) => path + ending), ...required(specifier, importer)] : []),
  ];
  return [...new Set([...exact, ...others.filter(isFile)].map((file) => realpathSync(file)))];
}

/** `require` reads a folder's package.json, and takes `#` and `%` as they are. */
function required(specifier: string, importer: string): string[] {
  try {
    return [createRequire(importer).resolve(specifier)];
  } catch {
    return [];
  }
}

function filePathOf(url: string | URL): string | undefined {
  try {
    return fileURLToPath(url);
  } catch {
    return undefined;
  }
}

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
