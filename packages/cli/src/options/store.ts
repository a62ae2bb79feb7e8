import { statSync } from 'node:fs';
import { quote, type Store } from 'dagwright/core';
import { Failure } from '../failure.js';

/** `redis:` alone stands for the URL in the environment, where a password belongs. */
const REDIS = /^(?:rediss?:\/\/|redis:$)/i;

/** @param place A folder, or the URL of a Redis. */
export async function openStore(place: string, prefix: string | undefined): Promise<Store> {
  const { fileStore, redisStore } = await import('dagwright/stores');
  if (!REDIS.test(place)) return fileStore(place);
  const url = place.endsWith(':') ? process.env.DAGWRIGHT_REDIS_URL : place;
  if (!url) throw new Failure('badCall', 'The store "redis:" needs DAGWRIGHT_REDIS_URL. Set it, or give a whole URL.');
  return redisStore({ url, prefix });
}

/** A mistyped folder would otherwise look like an empty store. */
export async function openExistingStore(place: string, prefix: string | undefined): Promise<Store> {
  const store = await openStore(place, prefix);
  if (REDIS.test(place) || statSync(place, { throwIfNoEntry: false })?.isDirectory() === true) return store;
  throw new Failure(
    'badFile',
    `There is no folder ${quote(place)}. Name the one that --store or fileStore() was given.`,
  );
}
