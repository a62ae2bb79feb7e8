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
import { REDIS_ENDPOINT_RULES, RedisEndpoint, type RedisEndpointOptions } from './bullmq/redis-endpoint.js';
import type { Endpoint } from './host/endpoint.js';
import { LocalValues } from './host/local-values.js';
import { WorkerHost } from './host/worker-host.js';
import { LISTEN_RULES, TcpEndpoint, type ListenOptions } from './tcp/worker-side/tcp-endpoint.js';
import {
  defaultThreadCount,
  overriddenLimit,
  THREAD_RULES,
  threadSettings,
  type ThreadOptions,
} from './threads/thread-options.js';

export interface WorkerOptions extends ThreadOptions, ListenOptions, RedisEndpointOptions {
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
  ...REDIS_ENDPOINT_RULES,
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
  const overridden = overriddenLimit(thread);
  if (overridden !== undefined) warn(overridden);
  const redis =
    (options.redis ?? options.connection) === undefined ? undefined : new RedisEndpoint(OWNER, options, warn);
  const tcp = redis && options.listen === undefined ? undefined : await TcpEndpoint.bind(OWNER, options, warn);
  const endpoints: Endpoint[] = [tcp, redis].filter((endpoint) => endpoint !== undefined);
  let failure: DagwrightError | undefined;
  const workerHost = new WorkerHost({
    name: options.name ?? `${hostname()}:${tcp?.port ?? process.pid}`,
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
    for (const endpoint of endpoints) endpoint.stop();
    await Promise.race([workerHost.drain(), hurried]);
    await workerHost.close();
    await Promise.all(endpoints.map((endpoint) => endpoint.close()));
  });
  // Threads and timers do not keep a process alive, and an endpoint that has stopped no longer does.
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
    await workerHost.start();
    if (workerHost.tasks.length === 0) {
      throw new DagwrightError(
        'LOAD_FAILED',
        `The module ${thread.tasks.href} exports no task. Export what task() returns.`,
      );
    }
    const { valueMemory = resources.memory / 4 } = options;
    const context = { workerHost, localValues: new LocalValues(valueMemory * 2 ** 20), instance: randomUUID() };
    tcp?.serve(context);
    await redis?.serve(context);
  } catch (error) {
    await close({ timeout: 0 });
    throw error;
  }
  return {
    name: workerHost.name,
    address: tcp?.address,
    workers: workerHost.workers,
    resources,
    tasks: workerHost.tasks.map(({ name }) => name),
    closed,
    close,
    [Symbol.asyncDispose]: () => close(),
  };
}
