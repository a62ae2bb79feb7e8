import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Worker, type ResourceLimits } from 'node:worker_threads';
import { DagwrightError, describe, quote } from 'dagwright/core';
import type { Boot, Booted } from './thread-messages.js';

/** One thread, from its start to its exit. */
export interface Thread {
  /** Never settles if the thread exits first. */
  readonly booted: Promise<Booted>;
  /** Why it ended, as a phrase, once none of its code runs any more. */
  readonly exited: Promise<string>;
  terminate(): void;
}

export async function startThread(boot: Boot, resourceLimits: ResourceLimits | undefined): Promise<Thread> {
  // The build puts this code beside that file. A CommonJS bundle has no import.meta.url.
  const entry = import.meta.url ? fileURLToPath(new URL('./thread-entry.cjs', import.meta.url)) : '';
  return existsSync(entry) ? startInPool(entry, boot, resourceLimits) : startFromBundle(boot, resourceLimits);
}

/** Piscina cannot send to a chosen thread, so each has a pool of its own, whose one task starts it serving a port. */
function startInPool(filename: string, boot: Boot, resourceLimits: ResourceLimits | undefined): Thread {
  // An import would wait for turns of the event loop, and so for all that the program does next, such as building a graph.
  const { Piscina } = createRequire(filename)('piscina') as typeof import('piscina');
  const pool = new Piscina({
    minThreads: 1,
    maxThreads: 1,
    idleTimeout: Infinity,
    atomics: 'disabled',
    recordTiming: false,
    resourceLimits,
    execArgv: threadArguments(),
  });
  const terminate = (): void => void pool.destroy();
  const [worker] = pool.threads;
  pool.on('error', () => {});
  const exited = watchExit(worker, terminate);
  const booted = new Promise<Booted>((resolve) => {
    // Piscina types its list as the browser's.
    pool.run(boot, { filename, transferList: [boot.link.port] as never }).then(resolve, (error: unknown) => {
      if (pool.threads.length > 0) resolve({ error });
    });
  });
  return { booted, exited, terminate };
}

/** A bundle leaves behind the files from which a pool starts its threads, so it brings one of its own. */
function startFromBundle(boot: Boot, resourceLimits: ResourceLimits | undefined): Thread {
  const tasks = new URL(boot.tasks);
  const entry = tasks.protocol === 'file:' ? new URL(`./dagwright-thread${extname(tasks.pathname)}`, tasks) : undefined;
  if (entry === undefined || !existsSync(entry)) {
    throw new DagwrightError(
      'LOAD_FAILED',
      `dagwright is bundled into this program, so its threads need the file ${quote(entry?.href ?? 'dagwright-thread.js')} ` +
        'beside the tasks module. Bundle "dagwright/thread" under that name, or mark "dagwright" as external.',
    );
  }
  const workerData = { dagwrightBoot: boot };
  const worker = new Worker(entry, {
    workerData,
    transferList: [boot.link.port],
    resourceLimits,
    execArgv: threadArguments(),
  });
  const terminate = (): void => void worker.terminate();
  const booted = new Promise<Booted>((resolve) => worker.once('message', resolve)).finally(() => worker.unref());
  return { booted, exited: watchExit(worker, terminate), terminate };
}

function watchExit(worker: Worker, terminate: () => void): Promise<string> {
  return new Promise<string>((resolve) => {
    let reason: string | undefined;
    // These come before a pool's own listeners, which would start a thread that nobody boots.
    worker.prependListener('error', (error: NodeJS.ErrnoException | null) => {
      const outOfMemory = error?.code === 'ERR_WORKER_OUT_OF_MEMORY';
      reason ??= outOfMemory ? 'it ran out of memory' : `it had an uncaught error: ${describe(error)}`;
      terminate();
    });
    worker.prependListener('exit', (code) => {
      terminate();
      resolve(reason ?? `it exited with code ${code}`);
    });
  });
}

/** A thread inherits the process's flags, and refuses to load a file under the one that `node --eval` needs for ESM. */
function threadArguments(): string[] | undefined {
  const inherited = process.execArgv;
  if (!inherited.some((flag) => flag.startsWith('--input-type'))) return undefined;
  return inherited.flatMap((flag, index) => {
    if (!/^(--import|--require|-r|--conditions|-C)(=|$)/.test(flag)) return [];
    return flag.includes('=') ? [flag] : [flag, inherited[index + 1]];
  });
}
