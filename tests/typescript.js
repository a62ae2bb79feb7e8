import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { API } from 'typescript/sync';
import { onTestFinished } from 'vitest';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** The settings of a strict new project. */
const SETTINGS = {
  strict: true,
  noEmit: true,
  target: 'es2023',
  lib: ['esnext', 'dom'],
  module: 'nodenext',
  types: ['node'],
  typeRoots: [join(ROOT, 'node_modules/@types')],
  skipLibCheck: true,
};

/** Every module in a folder, as the compiler that serves editors sees them. It is closed when the test ends. */
export function openProject(folder) {
  const config = join(folder, 'tsconfig.json');
  writeFileSync(config, JSON.stringify({ compilerOptions: SETTINGS }));
  const api = new API({ cwd: folder });
  onTestFinished(() => api.close());
  return api.createSnapshot({ openProjects: [config] }).getProjects()[0];
}

/** What the compiler says of every module in a folder. Empty if all is well. */
export function typeErrors(folder, settings = {}) {
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions: { ...SETTINGS, ...settings } }));
  const { stdout, stderr } = spawnSync(join(ROOT, 'node_modules/.bin/tsc'), ['--pretty', 'false'], {
    cwd: folder,
    encoding: 'utf8',
  });
  return stdout + stderr;
}
