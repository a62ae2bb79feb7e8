/* Secrets come from the environment, since every user of a machine can read a command line. */
import { Option } from 'commander';
import type { RedisServerOptions } from 'dagwright/core';
import { Failure } from '../failure.js';
import { readConnection } from '../files/read-connection.js';

export interface RedisOptions {
  readonly redis?: string | true;
  readonly redisOptions?: string;
  readonly prefix?: string;
}

/** What every Redis plugin takes. */
export type RedisTarget = RedisServerOptions & { readonly prefix?: string };

/** `--redis`, and the flags that go with it. */
export function redisOptions(description: string): Option[] {
  return [new Option('--redis [url]', `${description} (default URL: DAGWRIGHT_REDIS_URL)`), ...connectionOptions()];
}

export function connectionOptions(): Option[] {
  return [
    new Option(
      '--redis-options <file>',
      'TLS, Sentinel or Cluster: the options of ioredis, in JSON or a module (default: DAGWRIGHT_REDIS_OPTIONS)',
    ),
    new Option('--prefix <name>', 'the start of all keys in Redis'),
  ];
}

/**
 * The server that the flags and the environment name.
 * @param missing The message if they name none.
 */
export async function redisTarget(
  { redis, redisOptions: file, prefix }: RedisOptions,
  missing = 'Give --redis a URL, or set DAGWRIGHT_REDIS_URL, or name the server in --redis-options.',
): Promise<RedisTarget> {
  const source = file ?? (process.env.DAGWRIGHT_REDIS_OPTIONS || undefined);
  const connection = source === undefined ? undefined : await readConnection(source);
  const isNamed = ['host', 'port', 'path', 'sentinels', 'cluster'].some((name) => connection?.[name]);
  const url = typeof redis === 'string' ? redis : isNamed ? undefined : process.env.DAGWRIGHT_REDIS_URL || '';
  if (url === '') throw new Failure('badCall', missing);
  return { url, ...(connection && { connection }), prefix };
}

export function clusterToken(): string | undefined {
  return process.env.DAGWRIGHT_TOKEN || undefined;
}
