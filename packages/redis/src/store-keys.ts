// Where a redisStore keeps a journal. Jobs share this, since their scripts remove a journal in one step with its job.
export type JournalKeys = readonly [holder: string, journal: string];

/** 1 is the version of the layout. */
export const storeRootOf = (prefix: string): string => `${prefix}:store:1:`;

export function journalKeysOf(root: string, name: string): JournalKeys {
  const text = JSON.stringify(name);
  return [`${root}holder:${text}`, `${root}journal:${text}`];
}
