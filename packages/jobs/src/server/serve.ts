import { hostname } from 'node:os';
import { RedisServer } from '#redis';
import { detectResources, loadStoreCodec, type DagwrightError, type Engine } from 'dagwright/core';
import { BullmqQueues } from '../redis/bullmq-queues.js';
import { Link } from '../redis/link.js';
import { versionsOf, type ServerDescription } from '../stored/needs.js';
import { closingOf } from './closing.js';
import { JobLoop, tickOf } from './job-loop.js';
import { Journals } from './journals.js';
import { checkServeOptions, type ServeOptions } from './options.js';

/** What `serve` returns. It keeps the process alive until it has closed. */
export interface JobServer extends Omit<ServerDescription, 'isClosing'>, AsyncDisposable {
  /** It runs the jobs. For events and telemetry. */
  readonly engine: Engine;
  /** Resolves once it has closed. */
  readonly closed: Promise<void>;
  /**
   * Lets the calls that run finish and be recorded, and hands their jobs back. Calls that still run after `timeout`
   * milliseconds are cancelled. It may be called again with a shorter one. `always` nodes then have 30 seconds, or
   * one second from a further call with a `timeout` of 0.
   */
  close(options?: { readonly timeout?: number | undefined }): Promise<void>;
}

/** The milliseconds for which a server waits for an answer of Redis, before it connects anew. */
const TIMEOUT = 10_000;

/** Runs submitted jobs, each with a journal. Resolves once it takes them. Needs the packages `bullmq` and `ioredis`. */
export async function serve(options: ServeOptions): Promise<JobServer> {
  const server = new RedisServer('serve()', options);
  checkServeOptions(options);
  const { url, connection, prefix, lease = 10_000, onWarning = (error) => process.emitWarning(error) } = options;
  const hasFleet = (options.transports ?? []).length > 0;
  const {
    name = `${hostname()}:${process.pid}`,
    concurrency = 8,
    threads = hasFleet ? 0 : detectResources().cpu,
  } = options;
  const warn = (error: DagwrightError): void => queueMicrotask(() => onWarning(error));
  const redis = { url: url?.toString(), connection, prefix };
  const link = new Link(server, TIMEOUT);
  // Deaths are counted apart, since BullMQ would count an outage of Redis as one.
  const locks = { lockDuration: lease, stalledInterval: Math.ceil(tickOf(lease) / 2), maxStalledCount: 2 ** 31 };
  const queues = await BullmqQueues.load('serve()', link, locks);
  // A process that only submits does without these.
  const [{ redisStore }, { startEngine }] = await Promise.all([
    import('dagwright/stores'),
    import('./start-engine.js'),
  ]);
  const journals = new Journals(redisStore({ ...redis, prefix: `${server.root}:jobs` }));
  const { engine, code, closeEngine } = await link
    .script('servers')
    .then(() => startEngine({ ...options, threads }, journals, warn))
    .catch((error: unknown) => {
      link.close();
      throw error;
    });
  const id = crypto.randomUUID();
  const offer = { name, concurrency, threads, ...versionsOf(code), ...capacityOf(engine), hasFleet };
  const context = { id, link, queues, journals, engine, code, codec: await loadStoreCodec(), hasFleet };
  const loop = new JobLoop(server, context, {
    redis,
    server: id,
    lease,
    description: { ...offer, isClosing: false },
    warn,
  });
  await loop.start();
  const { closed, close } = closingOf(loop, link, closeEngine);
  return { ...offer, engine, closed, close, [Symbol.asyncDispose]: () => close() };
}

function capacityOf(engine: Engine): Pick<ServerDescription, 'resources' | 'workers'> {
  const { id, capacity, workers } = engine.machines().find((machine) => machine.id === 'local')!;
  const limits = Object.fromEntries(engine.limits().map((limit) => [limit.name, limit.capacity]));
  return { resources: { ...capacity, ...limits }, workers: [id, ...workers.map((worker) => worker.id)] };
}
