import { statSync } from 'node:fs';
import { quote, type Store } from 'dagwright/core';
import { Failure } from '../failure.js';
import { redisTarget, type RedisOptions } from './cluster.js';

/** `redis:` alone stands for the server in the environment, where a password belongs, or in `--redis-options`. */
const REDIS = /^(?:rediss?:\/\/|redis:$)/i;

/** @param place A folder, or the URL of a Redis. */
export async function openStore(place: string, flags: RedisOptions): Promise<Store> {
  const { fileStore, redisStore } = await import('dagwright/stores');
  if (!REDIS.test(place)) return fileStore(place);
  const missing =
    'The store "redis:" needs DAGWRIGHT_REDIS_URL. Set it, give a whole URL, or name the server in --redis-options.';
  return redisStore(await redisTarget({ ...flags, redis: place.endsWith(':') || place }, missing));
}

/** A mistyped folder would otherwise look like an empty store. */
export async function openExistingStore(place: string, flags: RedisOptions): Promise<Store> {
  const store = await openStore(place, flags);
  if (REDIS.test(place) || statSync(place, { throwIfNoEntry: false })?.isDirectory() === true) return store;
  throw new Failure(
    'badFile',
    `There is no folder ${quote(place)}. Name the one that --store or fileStore() was given.`,
  );
}
