// Real worker processes for tests and benchmarks. Run as a program, this file is such a process.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { startWorker } from 'dagwright/transports';

const PROGRAM = fileURLToPath(import.meta.url);
const children = new Set();

/** Takes the options of `startWorker`, and resolves once the worker takes work. It listens on a free port by default. */
export async function spawnWorker(options) {
  const given = { listen: (options.redis ?? options.connection) === undefined ? 0 : undefined, threads: 1, ...options };
  const child = fork(PROGRAM, [JSON.stringify(given)], { execArgv: [] });
  if (children.add(child).size === 1) process.on('exit', killAll);
  const exited = once(child, 'exit').then(([code, signal]) => {
    if (children.delete(child) && children.size === 0) process.off('exit', killAll);
    return signal ?? code;
  });
  const died = exited.then((cause) => [{ error: { message: `The worker process ended with ${cause}.` } }]);
  const [{ error, ...ready }] = await Promise.race([once(child, 'message'), died]);
  if (error !== undefined) throw Object.assign(new Error(error.message), error);
  return {
    ...ready,
    pid: child.pid,
    /** Resolves with its exit code, or the signal that ended it. */
    exited,
    kill: () => (child.kill('SIGKILL'), exited),
    drain: () => (child.kill('SIGTERM'), exited),
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),
  };
}

function killAll() {
  for (const child of children) child.kill('SIGKILL');
}

if (process.argv[1] === PROGRAM) {
  process.once('disconnect', () => process.exit());
  try {
    const worker = await startWorker(JSON.parse(process.argv[2]));
    process.once('SIGTERM', () => worker.close());
    process.send({ name: worker.name, address: worker.address, workers: worker.workers });
    await worker.closed;
    process.exit(0);
  } catch ({ code, message }) {
    process.send({ error: { code, message } }, () => process.exit(1));
  }
}
