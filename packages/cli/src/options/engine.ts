import type { Command } from 'commander';
import { createEngine } from 'dagwright';
import { rules, type Engine, type Resources, type Transport } from 'dagwright/core';
import type { Codec, TcpOptions } from 'dagwright/transports';
import { readBytes } from '../files/disk.js';
import type { Container } from '../files/exported-container.js';
import { clusterToken, redisOptions, redisTarget, type RedisOptions, type RedisTarget } from './cluster.js';
import { allocatorOption, createAllocator, type AllocatorName } from './planning.js';
import { openStore } from './store.js';
import { numberBy, resources } from './values.js';

export interface FleetFlags extends RedisOptions {
  readonly connect?: string[];
  readonly tls?: boolean;
  readonly tlsCa?: string;
}

export interface EngineFlags extends FleetFlags {
  readonly tasks?: string;
  readonly threads?: number;
  readonly resources?: Resources;
  readonly allocator?: AllocatorName;
  readonly store?: string;
  readonly grace?: number;
}

export function tcpOptions(command: Command, use = 'run tasks on these workers'): Command {
  const addresses = (text: string, earlier: string[] = []): string[] => [...earlier, ...text.split(/\s*,\s*/)];
  return command
    .option('--connect <host:port,…>', `${use}, with the secret in DAGWRIGHT_TOKEN`, addresses)
    .option('--tls', 'encrypt those connections')
    .option('--tls-ca <file>', 'and trust this authority, in PEM');
}

export function engineOptions(command: Command): Command {
  command
    .option('--tasks <module>', "the module that exports the tasks (default: the graph's own)")
    .option(
      '--threads <count>',
      'run tasks on this many threads (default: in the calling thread)',
      numberBy(rules.size),
    );
  tcpOptions(command);
  for (const option of redisOptions('run tasks on the workers of this Redis')) command.addOption(option);
  return command
    .option('--resources <amounts>', "this machine's, such as cpu=8,gpu=1 (default: its cpu and memory)", resources)
    .addOption(allocatorOption('what places nodes, by default "first-fit"'))
    .option('--store <folder|url>', 'reuse the values of pure nodes from here, and keep new ones')
    .option('--grace <ms>', 'how long a cancelled call has to stop (default: 250)', numberBy(rules.milliseconds));
}

/** @param tasks The module for threads. */
export async function engineFor(flags: EngineFlags, tasks: string, container: Container | undefined): Promise<Engine> {
  const { allocator, store, grace } = flags;
  return createEngine({
    resources: flags.resources,
    transports: await transportsFor(flags, tasks),
    allocator: allocator && (await createAllocator(allocator)),
    store: store === undefined ? undefined : await openStore(store, flags),
    grace,
    container,
  });
}

async function transportsFor(flags: EngineFlags, tasks: string): Promise<Transport[]> {
  const { threads: size } = flags;
  const fleet = await fleetFor(flags, flags.redis === undefined ? undefined : await redisTarget(flags));
  return size === undefined ? fleet : [(await import('dagwright/transports')).threads({ tasks, size }), ...fleet];
}

/** The transports to the workers of `--connect`, and to those of this Redis. */
export async function fleetFor(flags: FleetFlags, redis: RedisTarget | undefined, codec?: Codec): Promise<Transport[]> {
  const { connect } = flags;
  if ((connect ?? redis) === undefined) return [];
  const { tcp, bullmq } = await import('dagwright/transports');
  return [
    ...(connect === undefined ? [] : [tcp({ ...(await tcpTarget(flags, connect)), codec })]),
    ...(redis === undefined ? [] : [bullmq({ ...redis, codec })]),
  ];
}

export async function tcpTarget(
  { tls, tlsCa }: FleetFlags,
  workers: string[],
): Promise<TcpOptions & { workers: string[] }> {
  return { workers, token: clusterToken(), tls: tlsCa === undefined ? tls : { ca: await readBytes(tlsCa) } };
}
