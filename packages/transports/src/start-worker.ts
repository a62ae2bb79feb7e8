import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import {
  checkOptions,
  checkResources,
  DagwrightError,
  detectResources,
  rules,
  type Resources,
  type Rule,
} from 'dagwright/core';
import { REDIS_DOOR_RULES, RedisDoor, type RedisDoorOptions } from './bullmq/redis-endpoint.js';
import { Shelf } from './host/local-values.js';
import { LISTEN_RULES, Listener, type ListenOptions } from './tcp/worker-side/tcp-endpoint.js';
import { defaultThreadCount, THREAD_RULES, threadSettings, type ThreadOptions } from './threads/thread-options.js';
import { Station, type Door } from './host/worker-host.js';

export interface WorkerOptions extends ThreadOptions, ListenOptions, RedisDoorOptions {
  /** The machine's id, unique in a cluster. Its workers are `name/1`, `name/2`… Default: the host's name and the port or pid. */
  readonly name?: string | undefined;
  /** How many threads run tasks. Default: one for each core. */
  readonly threads?: number | undefined;
  /** The machine's capacity, which all its engines share. `cpu` and `memory` are detected unless given. */
  readonly resources?: Resources | undefined;
  /** Hears of refused connections and of threads that were lost while idle. */
  readonly onWarning?: ((error: DagwrightError) => void) | undefined;
}

export interface RunningWorker extends AsyncDisposable {
  readonly name: string;
  /** Where it listens, as `host:port`. */
  readonly address: string | undefined;
  /** The ids of its workers. */
  readonly workers: readonly string[];
  readonly resources: Resources;
  /** The names of the tasks that it offers. */
  readonly tasks: readonly string[];
  /** Resolves once it has closed. Rejects if it closed because no thread could be kept alive. */
  readonly closed: Promise<void>;
  /**
   * Finishes the calls that run, and hands back the rest. Calls that still run after `timeout` milliseconds are stopped
   * and handed back too. It may be called again with a shorter one.
   */
  close(options?: { readonly timeout?: number | undefined }): Promise<void>;
}

const OWNER = 'startWorker()';

const RULES: Record<keyof WorkerOptions, Rule> = {
  ...THREAD_RULES,
  ...LISTEN_RULES,
  ...REDIS_DOOR_RULES,
  name: {
    expected: 'a name other than "local" and "main", which are the engine\'s own',
    accepts: (value) => rules.name.accepts(value) && value !== 'local' && value !== 'main',
  },
  threads: rules.size,
  resources: rules.object,
  onWarning: rules.function,
};

/** Offers a module's tasks to engines on other machines. Resolves once it takes work. */
export async function startWorker(options: WorkerOptions): Promise<RunningWorker> {
  checkOptions(OWNER, options, RULES);
  const thread = threadSettings(OWNER, options, true);
  const resources = { ...detectResources(), ...checkResources(`The "resources" of ${OWNER}`, options.resources ?? {}) };
  const warn = (error: DagwrightError): void => queueMicrotask(() => options.onWarning?.(error));
  const redis = options.redis === undefined ? undefined : new RedisDoor(OWNER, options, warn);
  const listener = redis && options.listen === undefined ? undefined : await Listener.bind(OWNER, options, warn);
  const doors: Door[] = [listener, redis].filter((door) => door !== undefined);
  let failure: DagwrightError | undefined;
  const station = new Station({
    name: options.name ?? `${hostname()}:${listener?.port ?? process.pid}`,
    threads: options.threads ?? defaultThreadCount(),
    slots: options.slots ?? 1,
    resources,
    thread,
    warn,
    fail: (error) => {
      failure = error;
      void close();
    },
  });

  let begin: () => void;
  let hurry: () => void;
  const hurried = new Promise<void>((resolve) => (hurry = resolve));
  const ended = new Promise<void>((resolve) => (begin = resolve)).then(async () => {
    for (const door of doors) door.stop();
    await Promise.race([station.drain(), hurried]);
    await station.close();
    await Promise.all(doors.map((door) => door.close()));
  });
  // Threads and timers do not keep a process alive, and a door that has stopped no longer does.
  const keepAlive = setInterval(() => {}, 2 ** 30);
  const closed = ended.finally(() => clearInterval(keepAlive)).then(() => failure && Promise.reject(failure));
  closed.catch(warn);

  async function close(closing: { readonly timeout?: number | undefined } = {}): Promise<void> {
    checkOptions('close()', closing, { timeout: rules.milliseconds });
    if (closing.timeout !== undefined) setTimeout(hurry, closing.timeout).unref();
    begin();
    return ended;
  }

  try {
    await station.start();
    if (station.tasks.length === 0) {
      throw new DagwrightError(
        'LOAD_FAILED',
        `The module ${thread.tasks.href} exports no task. Export what task() returns.`,
      );
    }
    const { valueMemory = resources.memory / 4 } = options;
    const premises = { station, shelf: new Shelf(valueMemory * 2 ** 20), instance: randomUUID() };
    listener?.serve(premises);
    await redis?.serve(premises);
  } catch (error) {
    await close({ timeout: 0 });
    throw error;
  }
  return {
    name: station.name,
    address: listener?.address,
    workers: station.workers,
    resources,
    tasks: station.tasks.map(({ name }) => name),
    closed,
    close,
    [Symbol.asyncDispose]: () => close(),
  };
}
