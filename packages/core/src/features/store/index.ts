// Types alone: the engine loads the rest of this folder when it first uses a store.
export type { Journal, JournalReader, Store } from '../../plugins/store.js';
export type { StoredJob } from './jobs.js';
