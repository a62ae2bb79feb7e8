// Runs the suites in bench/suites, each in a process of its own so that none inherits another's heap or JIT state.
import { spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { fileURLToPath } from 'node:url';

const folder = new URL('./suites/', import.meta.url);
const suites = readdirSync(folder).map((file) => file.replace(/\.js$/, ''));
const args = process.argv.slice(2);
const firstOption = args.findIndex((argument) => argument.startsWith('-'));
const chosen = firstOption < 0 ? args : args.slice(0, firstOption);
const options = args.slice(chosen.length);

if (options.includes('--help') || chosen.some((name) => !suites.includes(name))) {
  console.error(`Usage: npm run bench -- [SUITE...] [--data FOLDER] [--baseline FOLDER]\nSuites: ${suites.join(', ')}`);
  process.exit(options.includes('--help') ? 0 : 2);
}

// native() has as many threads as Node's pool, which has 4 unless it is told.
const env = { UV_THREADPOOL_SIZE: String(Math.max(availableParallelism(), 4)), ...process.env };

console.log(`Node ${process.version}, ${availableParallelism()} × ${cpus()[0]?.model ?? 'unknown CPU'}`);
for (const name of chosen.length > 0 ? chosen : suites) {
  const file = fileURLToPath(new URL(`${name}.js`, folder));
  const { status } = spawnSync(process.execPath, ['--expose-gc', file, ...options], { stdio: 'inherit', env });
  if (status !== 0) process.exitCode = 1;
}
