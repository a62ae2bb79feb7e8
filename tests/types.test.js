import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchProject } from './scratch.js';
import { typeErrors } from './typescript.js';

test.each([
  ['types are inferred, and a wrong argument does not compile', 'types.ts', {}],
  ['the values of expansions and of nodes with options are inferred', 'expansion-types.ts', { declaration: true }],
  ["an error's code narrows its fields, and its class is an ordinary one", 'error-types.ts', { declaration: true }],
  ['the values of loops, gradients, reductions and map tasks are inferred', 'model-types.ts', {}],
])('%s', (_, file, settings) => {
  const project = scratchProject();
  copyFileSync(new URL(`./fixtures/${file}`, import.meta.url), join(project, file));
  expect(typeErrors(project, settings)).toBe('');
});
