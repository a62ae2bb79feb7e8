// Joins the compiled modules of the workspace in the current folder into a few files. Node takes a third of a
// millisecond for each module that it loads, which for the front door's packages was most of a short program's life.
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const folder = fileURLToPath(new URL(`../dist/${basename(process.cwd())}`, import.meta.url));
const modules = readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.js'));
/** The programs of threads, and what package.json has as `#import-module`. */
const isEntry = (file) => file.endsWith('-thread.js') || file === join('threads', 'import-module.js');
const { outputFiles } = await build({
  entryPoints: ['./index.js', ...modules.filter(isEntry).map((file) => `./${file}`)],
  entryNames: '[name]',
  absWorkingDir: folder,
  outdir: folder,
  bundle: true,
  splitting: true,
  format: 'esm',
  platform: 'neutral',
  packages: 'external',
  // Puts constants in the place of their names, which V8 does not do across modules.
  minifySyntax: true,
  write: false,
});

for (const file of modules) rmSync(join(folder, file));
for (const { path, contents } of outputFiles) writeFileSync(path, contents);
