// Every export is a promise. tests/api/ has them all, with their types, so that a change shows in review.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { SymbolFlags } from 'typescript/sync';
import { expect, test } from 'vitest';
import { read } from './markdown.js';
import { scratchProject } from './scratch.js';
import { openProject, ROOT } from './typescript.js';

const entries = Object.values(JSON.parse(read('package.json')).exports)
  .filter((file) => file.endsWith('/index.js'))
  .map((file) => ({ name: file.split('/')[2], file: join(ROOT, file.replace(/js$/, 'd.ts')) }));

function configOf({ name, file }, folder) {
  const compilerOptions = {
    strict: true,
    target: 'es2023',
    lib: ['esnext', 'dom'],
    module: 'nodenext',
    types: ['node'],
  };
  return ExtractorConfig.prepare({
    packageJsonFullPath: join(ROOT, 'package.json'),
    configObject: {
      projectFolder: ROOT,
      mainEntryPointFilePath: file,
      newlineKind: 'lf',
      compiler: { overrideTsconfig: { compilerOptions, files: entries.map((entry) => entry.file) } },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: folder,
        reportTempFolder: folder,
        includeForgottenExports: true,
      },
      messages: {
        extractorMessageReporting: { default: { logLevel: 'none' } },
        tsdocMessageReporting: { default: { logLevel: 'none' } },
      },
    },
  });
}

const subpaths = Object.keys(JSON.parse(read('package.json')).exports)
  .filter((path) => !['./thread', './package.json'].includes(path))
  .map((path) => `dagwright${path.slice(1)}`);

/** Lines such as `dagwright/core value task`. A class has two, since it is a value and a type. */
async function listExports() {
  const folder = scratchProject();
  const file = join(folder, 'all.ts');
  writeFileSync(file, subpaths.map((path, index) => `import * as part${index} from '${path}';`).join('\n'));
  const { program, checker } = openProject(folder);
  const lines = [];
  for (const [index, path] of subpaths.entries()) {
    const loaded = await import(path);
    const module = checker.getSymbolAtLocation(program.getSourceFile(file).statements[index].moduleSpecifier);
    for (const symbol of checker.getExportsOfModule(module)) {
      const { flags } = symbol.flags & SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
      if (flags & SymbolFlags.Value && symbol.name in loaded) lines.push(`${path} value ${symbol.name}`);
      if (flags & SymbolFlags.Type) lines.push(`${path} type ${symbol.name}`);
    }
  }
  return lines.toSorted((a, b) => (a < b ? -1 : 1));
}

test('no export has been removed', async () => {
  const present = await listExports();
  // This comes first, and is no snapshot, so that --update can only ever add to the list.
  const released = read('tests/api/exports.txt').trim().split('\n');
  expect(
    released.filter((line) => !present.includes(line)),
    'A released export must stay',
  ).toEqual([]);
  await expect(`${present.join('\n')}\n`).toMatchFileSnapshot('./api/exports.txt');
});

test('the public API is the one on record', async () => {
  const folder = scratchProject();
  const reports = {};
  const compilerState = CompilerState.create(configOf(entries[0], folder));
  for (const entry of entries) {
    Extractor.invoke(configOf(entry, folder), {
      compilerState,
      localBuild: true,
      messageCallback: (message) => (message.handled = true),
    });
    const [, report] = /```ts\n(.*)```/s.exec(readFileSync(join(folder, `${entry.name}.api.md`), 'utf8'));
    reports[entry.name] = report
      .replaceAll(/^ *\/\/.*\n/gm, '')
      .split(/\n{2,}|\n(?=export \{)/)
      .map((text) => text.trim());
  }
  // The front door passes core's names on, so its record has only the rest.
  const declared = (text) => text.replace(/^export /, '');
  const inCore = new Set(reports.core.map(declared));
  reports.defaults = reports.defaults.filter((text) => !inCore.has(declared(text)));
  for (const [name, declarations] of Object.entries(reports)) {
    await expect.soft(`${declarations.filter(Boolean).join('\n')}\n`).toMatchFileSnapshot(`./api/${name}.txt`);
  }
});
