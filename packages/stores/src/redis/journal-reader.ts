import type { JournalReader } from 'dagwright/core';
import { Batches } from './batches.js';
import type { Connection } from '#redis';
import type { Client } from './scripts.js';

/** @param journal The key of its hash. */
export function journalReader(connection: Connection<Client>, journal: string, keys: readonly string[]): JournalReader {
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
