import { RedisServer } from '#redis';
import type { Command } from 'commander';
import { rules, type Resources } from 'dagwright/core';
import type { RunningWorker, WorkerOptions } from 'dagwright/transports';
import { Failure, inTermsOfFlags } from '../failure.js';
import { readBytes } from '../files/disk.js';
import { clusterToken, redisOptions, redisTarget, type RedisOptions } from '../options/cluster.js';
import { numberBy, resources } from '../options/values.js';
import { print, printJson, tell, warn } from '../terminal/output.js';
import { onStop } from '../terminal/signals.js';
import { paint, plural, printable } from '../terminal/style.js';

interface Options extends RedisOptions {
  readonly listen?: string;
  readonly name?: string;
  readonly threads?: number;
  readonly slots?: number;
  readonly resources?: Resources;
  readonly lease?: number;
  readonly tlsKey?: string;
  readonly tlsCert?: string;
  readonly tlsCa?: string;
  readonly drainTimeout?: number;
  readonly json?: boolean;
}

export function addWorker(program: Command): void {
  const command = program
    .command('worker')
    .description("offer a module's tasks to engines on other machines")
    .argument('<tasks>', 'the module that exports the tasks')
    .option('--listen <host:port>', 'where engines connect (default: 127.0.0.1:7700, unless --redis is given)')
    .option('--name <id>', "the machine's id (default: its host name, and the port or pid)")
    .option('--threads <count>', 'threads that run tasks (default: one for each core)', numberBy(rules.size))
    .option('--slots <count>', 'calls in progress at once on each thread (default: 1)', numberBy(rules.size))
    .option('--resources <amounts>', 'such as cpu=8,gpu=1 (default: the cpu and memory that it finds)', resources);
  for (const option of redisOptions('take work through Redis')) command.addOption(option);
  command
    .option('--lease <ms>', 'the silence on Redis after which it counts as lost', numberBy(rules.milliseconds))
    .option('--tls-key <file>', 'encrypt connections with this private key, in PEM')
    .option('--tls-cert <file>', 'and this certificate')
    .option('--tls-ca <file>', "and trust this authority for the other workers' certificates")
    .option('--drain-timeout <ms>', 'how long running calls may take after SIGTERM', numberBy(rules.milliseconds))
    .addHelpText('after', '\nDAGWRIGHT_TOKEN is the secret that engines must know to connect.')
    .action(serve);
}

async function serve(tasks: string, options: Options): Promise<void> {
  const { listen, name, threads, slots, resources: capacity, prefix, lease } = options;
  const { DAGWRIGHT_REDIS_URL, DAGWRIGHT_REDIS_OPTIONS } = process.env;
  const byEnvironment = listen === undefined && Boolean(DAGWRIGHT_REDIS_URL || DAGWRIGHT_REDIS_OPTIONS);
  const usesRedis = byEnvironment || (options.redis ?? options.redisOptions) !== undefined;
  const redis = usesRedis ? await redisTarget(options) : undefined;
  const { startWorker } = await import('dagwright/transports');
  const worker = await startWorker({
    tasks,
    listen,
    name,
    threads,
    slots,
    resources: capacity,
    redis: redis?.url,
    ...(redis?.connection && { connection: redis.connection }),
    prefix,
    lease,
    token: clusterToken(),
    tls: await readTls(options),
    onWarning: ({ message }) => warn(message),
  }).catch((error: unknown) => Promise.reject(inTermsOfFlags(error)));
  onStop(
    () => {
      tell('Finishing the calls that run. Another signal stops them.');
      void worker.close({ timeout: options.drainTimeout });
    },
    () => void worker.close({ timeout: 0 }),
  );
  announce(worker, redis && new RedisServer('--redis', redis).host, options.json);
  await worker.closed;
}

async function readTls({ tlsKey, tlsCert, tlsCa }: Options): Promise<WorkerOptions['tls']> {
  if ((tlsKey ?? tlsCert ?? tlsCa) === undefined) return undefined;
  if (tlsKey === undefined || tlsCert === undefined)
    throw new Failure('badCall', 'Give both --tls-key and --tls-cert. For TLS to Redis, use --redis-options.');
  const ca = tlsCa === undefined ? undefined : await readBytes(tlsCa);
  return { key: await readBytes(tlsKey), cert: await readBytes(tlsCert), ca };
}

function announce(worker: RunningWorker, redis: string | undefined, json = false): void {
  const { name, address, workers, resources: capacity, tasks } = worker;
  if (json) return printJson({ ready: true, name, address, redis, workers, resources: capacity, tasks });
  const doors = [address, redis && `Redis at ${redis}`].filter((door) => door !== undefined);
  const amounts = Object.entries(capacity).map(([resource, amount]) => `${resource} ${amount}`);
  const offer = [plural(tasks.length, 'task'), plural(workers.length, 'thread'), ...amounts].join(', ');
  print(`${paint('green', 'ready')} on ${printable(`${doors.join(' and ')} as ${name} (${offer})`)}`);
}
