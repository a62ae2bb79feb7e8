/* Secrets come from the environment, since every user of a machine can read a command line. */
import { Option } from 'commander';
import { Failure } from '../failure.js';

export interface RedisOptions {
  readonly redis?: string | true;
  readonly prefix?: string;
}

export function redisOptions(description: string): Option[] {
  return [
    new Option('--redis [url]', `${description} (default URL: DAGWRIGHT_REDIS_URL)`),
    new Option('--prefix <name>', 'the start of all keys in Redis'),
  ];
}

export function redisUrl(redis: RedisOptions['redis']): string | undefined {
  const url = redis === true ? process.env.DAGWRIGHT_REDIS_URL || '' : redis;
  if (url === '') throw new Failure('badCall', 'Give --redis a URL, or set DAGWRIGHT_REDIS_URL.');
  return url;
}

export function clusterToken(): string | undefined {
  return process.env.DAGWRIGHT_TOKEN || undefined;
}
