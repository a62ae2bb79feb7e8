import { statSync } from 'node:fs';
import { quote, type Store } from 'dagwright/core';
import { Failure } from '../failure.js';
import { redisUrl } from './cluster.js';

/** `redis:` alone stands for the URL in the environment, where a password belongs. */
const REDIS = /^(?:rediss?:\/\/|redis:$)/i;

/** @param place A folder, or the URL of a Redis. */
export async function openStore(place: string, prefix: string | undefined): Promise<Store> {
  const { fileStore, redisStore } = await import('dagwright/stores');
  return REDIS.test(place) ? redisStore({ url: redisUrl(place.endsWith(':') || place)!, prefix }) : fileStore(place);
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
