import type { Command } from 'commander';
import type { JobsStatus } from 'dagwright/jobs';
import type { ClusterStatus } from 'dagwright/transports';
import { Failure, inTermsOfFlags } from '../failure.js';
import { redisOptions, redisTarget } from '../options/cluster.js';
import { tcpOptions, tcpTarget, type FleetFlags } from '../options/engine.js';
import { statusLines } from '../status/status-lines.js';
import { print, printJson, warn } from '../terminal/output.js';

interface Options extends FleetFlags {
  readonly json?: boolean;
}

const TIMEOUT = 4000;
const NO_JOBS: JobsStatus = { servers: [], queues: [], jobs: [] };

export function addStatus(program: Command): void {
  const command = program
    .command('status')
    .description('show the machines of a cluster, what runs, what waits, and its jobs');
  for (const option of redisOptions('ask this Redis')) command.addOption(option);
  tcpOptions(command, 'ask these workers').action(async (options: Options) => {
    const [cluster, jobs] = await read(options).catch((error: unknown) => Promise.reject(inTermsOfFlags(error)));
    for (const { error } of cluster.unreachable) warn(error.message);
    if (!options.json) return print(...statusLines(cluster, jobs));
    const unreachable = cluster.unreachable.map(({ address, error: { code, message } }) => ({
      address,
      error: { code, message },
    }));
    printJson({ ...cluster, unreachable, servers: jobs.servers, jobQueues: jobs.queues, jobs: jobs.jobs });
  });
}

async function read(options: Options): Promise<[ClusterStatus, JobsStatus]> {
  const { clusterStatus } = await import('dagwright/transports');
  if (options.connect !== undefined) {
    if (options.redis !== undefined) throw new Failure('badCall', 'Give either --redis or --connect.');
    return [await clusterStatus({ ...(await tcpTarget(options, options.connect)), timeout: TIMEOUT }), NO_JOBS];
  }
  const redis = await redisTarget(
    options,
    'Name the cluster with --redis URL or --connect HOST:PORT, or set DAGWRIGHT_REDIS_URL.',
  );
  const cluster = await clusterStatus({ ...redis, timeout: TIMEOUT });
  const queue = (await import('dagwright/jobs')).jobQueue({ ...redis, timeout: TIMEOUT });
  return [cluster, await queue.status().finally(() => queue.close())];
}
