// Real `dagwright serve` processes for tests and benchmarks.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const BIN = fileURLToPath(new URL('../dist/cli/bin.js', import.meta.url));
const children = new Set();
process.once('exit', () => children.forEach((child) => child.kill('SIGKILL')));

/**
 * Resolves once it has printed its first line.
 * @param {URL} tasks
 * @param {{ url?: string, connection?: object, env?: object, execArgv?: string[] }} options The others are flags, in camel case.
 */
export async function spawnServer(tasks, { url, connection, env, execArgv = [], ...flags }) {
  const args = Object.entries({ redis: url, ...flags })
    .filter(([, value]) => value !== undefined)
    .flatMap(([name, value]) => [
      `--${name.replace(/[A-Z]/, '-$&').toLowerCase()}`,
      ...(value === true ? [] : [`${value}`]),
    ]);
  const child = spawn(process.execPath, [...execArgv, BIN, 'serve', fileURLToPath(tasks), ...args], {
    env: { ...process.env, DAGWRIGHT_REDIS_OPTIONS: JSON.stringify(connection), ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  children.add(child);
  let errors = '';
  child.stderr.on('data', (text) => (errors += text));
  const exited = once(child, 'close').then(([code, signal]) => (children.delete(child), signal ?? code));
  const [line] = await Promise.race([once(child.stdout, 'data'), exited.then(() => [])]);
  if (line === undefined) throw new Error(`The serving process ended with ${await exited}: ${errors}`);
  child.stdout.resume();
  return {
    line: String(line),
    name: flags.name,
    pid: child.pid,
    /** What it has printed to standard error. */
    errors: () => errors,
    /** Resolves with its exit code, or the signal that ended it. */
    exited,
    kill: () => (child.kill('SIGKILL'), exited),
    drain: () => (child.kill('SIGTERM'), exited),
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),
  };
}
