import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from './typescript.js';

const FILES = {
  'package.json': '{ "type": "module" }',
  // As on Node 24, whichever Node runs this.
  'strips.cjs': "Object.defineProperty(process.features, 'typescript', { value: 'strip' });",
  'util.ts': 'export enum Scale { Triple = 3 }',
  'tasks.ts': `import { task } from 'dagwright'; import { Scale } from './util.js';
    export const scale = task({ name: 'scale', run: (n: number) => n * Scale.Triple });`,
  'main.js': `import { createEngine, task } from 'dagwright'; import { threads } from 'dagwright/transports';
    const engine = createEngine({ transports: [threads({ tasks: './tasks.ts', size: 1 })] });
    console.log(await engine.call(task({ name: 'scale', run() {} }), [14]));`,
};

test('under vitest, with no tsx, TypeScript tasks load through Vite even where Node could strip their types', () => {
  const project = mkdtempSync(join(tmpdir(), 'dagwright-typescript-'));
  onTestFinished(() => rmSync(project, { recursive: true }));
  mkdirSync(join(project, 'node_modules'));
  // A copy, since from the repository it would find tsx.
  for (const name of ['dist', 'package.json'])
    cpSync(join(ROOT, name), join(project, 'node_modules/dagwright', name), { recursive: true });
  for (const name of ['piscina', 'eventemitter3', 'vitest'])
    symlinkSync(join(ROOT, 'node_modules', name), join(project, 'node_modules', name));
  for (const [name, text] of Object.entries(FILES)) writeFileSync(join(project, name), text);
  const env = { PATH: process.env.PATH, VITEST: 'true' };
  expect(
    execFileSync(process.execPath, ['--require', './strips.cjs', 'main.js'], { cwd: project, env, encoding: 'utf8' }),
  ).toBe('42\n');
});
