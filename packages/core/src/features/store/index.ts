// The engine loads the rest of this folder when it first uses a store.
import type { StoreCodec } from './store-codec.js';

export type { CacheSize, Journal, JournalReader, Store } from '../../plugins/store.js';
export type { JobSummary, StoredJob } from './jobs/jobs.js';
export type { StoreCodec };

/** The encoding of stores' entries, for a plugin that keeps values of its own beside them. */
export async function loadStoreCodec(): Promise<StoreCodec> {
  return (await import('./store-codec.js')).createStoreCodec();
}
