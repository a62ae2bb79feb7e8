import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchProject } from './scratch.js';
import { typeErrors } from './typescript.js';

test('types are inferred, and a wrong argument does not compile', () => {
  const project = scratchProject();
  copyFileSync(new URL('./fixtures/types.ts', import.meta.url), join(project, 'types.ts'));
  expect(typeErrors(project)).toBe('');
});
