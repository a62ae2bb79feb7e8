import { rules } from 'dagwright/core';

/** When a store evicts cache entries. Journals are never evicted, and do not count. */
export interface Limits {
  /** The most bytes in the cache. The entries unused for longest go first. Default: 256 MiB, or 4 GiB in files. */
  readonly maxBytes?: number;
  /** The milliseconds for which an unused entry is kept. Default: for ever. */
  readonly maxAge?: number;
}

export const LIMIT_RULES = { maxBytes: rules.positive, maxAge: rules.positive };

export const BYTES_IN_MEMORY = 256 * 2 ** 20;
export const BYTES_IN_FILES = 4 * 2 ** 30;
