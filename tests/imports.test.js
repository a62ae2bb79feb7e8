// The check of import circles and layers that `npm run lint` runs.
import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchProject } from './scratch.js';
import { ROOT } from './typescript.js';

/** What the check says of packages with these files. It fails exactly when it says something. */
function faultsOf(files) {
  const packages = join(scratchProject(), 'packages');
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(join(packages, file)), { recursive: true });
    writeFileSync(join(packages, file), text);
  }
  const script = join(ROOT, 'scripts/imports/check.js');
  const { status, stderr } = spawnSync(process.execPath, [script, packages], { encoding: 'utf8' });
  expect(status, stderr).toBe(stderr === '' ? 0 : 1);
  return stderr;
}

test('imports of lower layers pass, and so does any import in a test', () => {
  const faults = faultsOf({
    'core/src/index.ts': `export * from './graph/a.js'; export * from './scheduler/index.js';`,
    'core/src/scheduler/index.ts': `export * from './part.js';`,
    'core/src/scheduler/part.ts': '',
    'core/src/graph/a.ts': `import '../base/b.js';`,
    'core/src/base/b.ts': `// import '../graph/a.js';`,
    'core/src/base/b.test.ts': `import '../graph/a.js';`,
  });
  expect(faults).toBe('');
});

test.each([
  `import type { A } from './a.js';`,
  `import { type A } from './a.js';`,
  `export type { A } from './a.js';`,
  `export * from './a.js';`,
  `export type B = import('./a.js').A;`,
  `export const load = () => import('./a.js');`,
])('a circle fails in any package, if it is closed by %s', (text) => {
  const faults = faultsOf({ 'stores/src/a.ts': `import type { B } from './b.js';`, 'stores/src/b.ts': text });
  expect(faults).toContain('Import circle: stores/src/a.ts -> stores/src/b.ts -> stores/src/a.ts.');
});

test.each([
  ['Upward import', 'core', 'base/a', 'graph/b'],
  ['Upward import', 'core', 'base/a', 'index'],
  ['Upward import', 'transports', 'runtime/a', 'threads/b'],
  ['Sideways import', 'transports', 'bullmq/a', 'tcp/b'],
  ['Private import', 'core', 'features/a', 'scheduler/b'],
])('%s: in %s, %s may not import even a type of %s', (fault, name, from, to) => {
  const [file, target] = [from, to].map((path) => `${name}/src/${path}.ts`);
  const faults = faultsOf({ [file]: `import type { B } from '../${to}.js';`, [target]: '' });
  expect(faults).toContain(`${fault}: ${file} imports ${target}.`);
});

test('a folder that is in no layer fails', () => {
  expect(faultsOf({ 'core/src/utils/a.ts': '' })).toContain('No layer: core/src/utils/a.ts');
});

test('a generated module is checked by its declaration', () => {
  const files = { 'core/src/base/a.ts': `import '../graph/b.js';`, 'core/src/graph/b.d.ts': '' };
  expect(faultsOf(files)).toContain('Upward import: core/src/base/a.ts imports core/src/graph/b.d.ts.');
});

test('an import of no source file fails', () => {
  expect(faultsOf({ 'core/src/base/a.ts': `import './b.js';` })).toContain(
    'core/src/base/b.ts, which is no source file',
  );
});
