// Types alone: the engine loads the rest of this folder when it first uses a store.
export type { CacheSize, Journal, JournalReader, Store } from '../../plugins/store.js';
export type { JobSummary, StoredJob } from './jobs/jobs.js';
