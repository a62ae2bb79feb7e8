import { readdirSync, readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { parseSync, Visitor } from 'oxc-parser';

const SOURCE = /^[^/]+\/src\/.*\.[cm]?ts$/;
const TEST = /\.test\.ts$|\/fixtures\//;

/**
 * For each source file under a folder of packages, the source files that it imports by a relative path, in any way:
 * types, re-exports and `import()` count too. Tests and their fixtures are left out.
 * @returns {Map<string, string[]>} Paths relative to the folder, such as `core/src/index.ts`.
 */
export function readImports(folder) {
  const files = readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .map((file) => file.replaceAll('\\', '/'))
    .filter((file) => SOURCE.test(file) && !TEST.test(file))
    .sort();
  const known = new Set(files);
  // A module that the build generates has only a declaration among the sources.
  const orDeclaration = (target) => [target, target.replace(/ts$/, 'd.ts')].find((each) => known.has(each)) ?? target;
  const isSource = (file, target) => {
    if (known.has(target)) return true;
    if (!/\.[cm]?ts$/.test(target)) return false;
    throw new Error(`${file} imports ${target}, which is no source file, so its layer cannot be checked.`);
  };
  const importsOf = (file) =>
    specifiersIn(file, readFileSync(join(folder, file), 'utf8'))
      .filter((specifier) => specifier.startsWith('.'))
      .map((specifier) => posix.join(posix.dirname(file), specifier).replace(/js$/, 'ts'))
      .map(orDeclaration)
      .filter((target) => isSource(file, target));
  return new Map(files.map((file) => [file, [...new Set(importsOf(file))]]));
}

function specifiersIn(file, text) {
  const { program, errors } = parseSync(file, text);
  if (errors.length > 0) throw new Error(`${file} cannot be parsed: ${errors[0].message}`);
  const specifiers = [];
  const add = (literal) => typeof literal?.value === 'string' && specifiers.push(literal.value);
  const addSource = ({ source }) => add(source);
  new Visitor({
    ImportDeclaration: addSource,
    ExportNamedDeclaration: addSource,
    ExportAllDeclaration: addSource,
    ImportExpression: addSource,
    TSImportType: addSource,
    TSExternalModuleReference: ({ expression }) => add(expression),
  }).visit(program);
  return specifiers;
}
