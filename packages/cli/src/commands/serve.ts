import { RedisServer } from '#redis';
import type { Command } from 'commander';
import { rules, type Resources } from 'dagwright/core';
import type { JobServer } from 'dagwright/jobs';
import type { Codec } from 'dagwright/transports';
import { inTermsOfFlags } from '../failure.js';
import { importModule } from '../files/import-module.js';
import { redisOptions, redisTarget } from '../options/cluster.js';
import { fleetFor, tcpOptions, type FleetFlags } from '../options/engine.js';
import { numberBy, resources } from '../options/values.js';
import { print, printJson, tell, warn } from '../terminal/output.js';
import { onStop } from '../terminal/signals.js';
import { paint, plural, printable } from '../terminal/style.js';

interface Options extends FleetFlags {
  readonly name?: string;
  readonly threads?: number;
  readonly slots?: number;
  readonly resources?: Resources;
  readonly concurrency?: number;
  readonly fleet?: boolean;
  readonly lease?: number;
  readonly drainTimeout?: number;
  readonly json?: boolean;
}

export function addServe(program: Command): void {
  const command = program
    .command('serve')
    .description('run the jobs that are submitted to Redis')
    .argument('<tasks>', 'the module that exports the tasks and expansions');
  for (const option of redisOptions('where the jobs are')) command.addOption(option);
  command
    .option('--name <name>', "what lists of jobs call it (default: the host's name and the pid)")
    .option('--concurrency <count>', 'the most jobs at once (default: 8)', numberBy(rules.size))
    .option(
      '--threads <count>',
      'threads that run tasks (default: one for each core, or none with a fleet)',
      numberBy(rules.count),
    )
    .option('--slots <count>', 'calls in progress at once on each thread (default: 1)', numberBy(rules.size))
    .option('--resources <amounts>', 'such as cpu=8,gpu=1 (default: the cpu and memory that it finds)', resources)
    .option('--fleet', 'run tasks on the workers of the same Redis');
  tcpOptions(command)
    .option(
      '--lease <ms>',
      'the silence after which its jobs go to others (default: 10000)',
      numberBy(rules.milliseconds),
    )
    .option('--drain-timeout <ms>', 'how long running calls may take after SIGTERM', numberBy(rules.milliseconds))
    .action(serveJobs);
}

async function serveJobs(tasks: string, options: Options): Promise<void> {
  const { name, threads, slots, concurrency, lease } = options;
  const redis = await redisTarget(options);
  // Here, since the fleet needs its codec, and this says where a module has failed.
  const { codec } = (await importModule(tasks)) as { codec?: Codec };
  const { serve } = await import('dagwright/jobs');
  const server = await fleetFor(
    options,
    options.fleet ? redis : undefined,
    typeof codec?.encode === 'function' ? codec : undefined,
  )
    .then((transports) =>
      serve({
        ...redis,
        tasks,
        name,
        threads,
        slots,
        concurrency,
        lease,
        transports,
        resources: options.resources,
        onWarning: ({ message }) => warn(message),
      }),
    )
    .catch((error: unknown) => Promise.reject(inTermsOfFlags(error)));
  onStop(
    () => {
      tell('Finishing the calls that run, and handing their jobs back. Another signal stops them.');
      void server.close({ timeout: options.drainTimeout });
    },
    () => void server.close({ timeout: 0 }),
  );
  announce(server, new RedisServer('--redis', redis).host, options.json);
  await server.closed;
}

function announce(server: JobServer, redis: string, json = false): void {
  const { name, concurrency, threads, hasFleet, resources: capacity, tasks, expansions } = server;
  if (json)
    return printJson({
      ready: true,
      name,
      redis,
      concurrency,
      threads,
      hasFleet,
      resources: capacity,
      tasks,
      expansions,
    });
  const workers = [...(threads > 0 || !hasFleet ? [plural(threads, 'thread')] : []), ...(hasFleet ? ['a fleet'] : [])];
  const offer = [plural(tasks.length, 'task'), ...workers, `${plural(concurrency, 'job')} at once`].join(', ');
  print(`${paint('green', 'ready')} on ${printable(`Redis at ${redis} as ${name} (${offer})`)}`);
}
