// Compiles the workspace in the current folder into the root's dist, leaving no file of an earlier build behind.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { basename } from 'node:path';

rmSync(new URL(`../dist/${basename(process.cwd())}`, import.meta.url), { recursive: true, force: true });
process.exit(spawnSync('tsc', { shell: true, stdio: 'inherit' }).status ?? 1);
