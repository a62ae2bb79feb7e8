import type { JournalReader } from 'dagwright/core';
import { Batches } from './batches.js';
import type { Connection } from './connection.js';

/** @param journal The key of its hash. */
export function journalReader(connection: Connection, journal: string, keys: readonly string[]): JournalReader {
  const reads = new Batches((wanted: readonly string[]) =>
    connection.call((client) => client.hmgetBuffer(journal, ...wanted)),
  );
  return {
    keys,
    async get(key) {
      const [entries, index] = reads.add(key);
      return (await entries)[index] ?? undefined;
    },
  };
}
