// Every export is a promise. tests/api/ has them all, with their types, so that a change shows in review.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { expect, test } from 'vitest';
import { read } from './markdown.js';
import { scratchProject } from './scratch.js';
import { ROOT } from './typescript.js';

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
      .split(/\n{2,}/)
      .map((text) => text.trim());
  }
  // The front door has all of core's, so its record has only the rest.
  expect(reports.defaults).toEqual(expect.arrayContaining(reports.core.filter((text) => text.startsWith('export'))));
  reports.defaults = reports.defaults.filter((text) => !reports.core.includes(text));
  for (const [name, declarations] of Object.entries(reports)) {
    await expect.soft(`${declarations.filter(Boolean).join('\n')}\n`).toMatchFileSnapshot(`./api/${name}.txt`);
  }
});
