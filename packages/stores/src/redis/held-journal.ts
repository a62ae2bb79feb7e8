import { asBuffer, LARGEST_VALUE, type Connection, type JournalKeys } from '#redis';
import { DagwrightError, quote, type Journal } from 'dagwright/core';
import { Batches } from './batches.js';
import { journalReader } from './journal-reader.js';
import type { Presence, Presences } from './presence.js';
import type { Client } from './scripts.js';
import { unlessHeld } from './unless-held.js';
import { WrittenEntries, type Entry } from './written-entries.js';

/** Milliseconds between checks of the lock, which are how a holder with nothing to record notices a failover. */
const BEAT = 500;

/** A job's journal while this process has the job's lock, both of which it carries over to a new primary. */
export class HeldJournal {
  readonly #name: string;
  readonly #connection: Connection<Client>;
  readonly #presences: Presences;
  readonly #presence: Presence;
  /** What the scripts take first. */
  readonly #job: readonly [...JournalKeys, holder: string];
  readonly #writes = new Batches((batch: readonly Entry[]) => this.#write(batch));
  #written = new WrittenEntries([]);
  /** The last connection, and history of the server, on which the journal was known to be whole. */
  #client: Client | undefined;
  #history = '';
  #timer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(name: string, keys: JournalKeys, connection: Connection<Client>, presences: Presences) {
    this.#name = name;
    this.#connection = connection;
    this.#presences = presences;
    this.#presence = presences.take();
    this.#job = [...keys, this.#presence.holder];
  }

  /** Undefined if another holds the job. */
  async open(): Promise<Journal | undefined> {
    try {
      const keys = await this.#lock();
      if (keys === undefined) {
        this.#presence.connection.close();
        return undefined;
      }
      this.#written = new WrittenEntries(keys);
      this.#beatLater();
      return {
        ...journalReader(this.#connection, this.#job[1], keys),
        set: (key, entry) => this.#set(key, entry),
        close: () => this.#close(),
      };
    } catch (error) {
      this.#presence.connection.close();
      throw error;
    }
  }

  async #lock(): Promise<string[] | undefined> {
    // That connection comes first, since it knows whether a server that is away is worth waiting for.
    await this.#connection.open();
    await this.#presence.connection.open();
    const history = await unlessHeld((hasWaited) =>
      this.#connection.call((client) => (this.#client = client).openJournal(...this.#job, hasWaited)),
    );
    if (history === undefined) return undefined;
    this.#history = history as string;
    if (history !== this.#presence.history) this.#presence.connection.reconnect();
    return this.#connection.call((client) => client.hkeys(this.#job[1]));
  }

  #set(key: string, entry: Uint8Array): Promise<void> {
    if (entry.length > LARGEST_VALUE) return Promise.reject(tooLarge(this.#name, key, entry));
    return this.#writes.add([key, entry], entry.length)[0];
  }

  async #write(batch: readonly Entry[]): Promise<void> {
    this.#written.sending(batch);
    await this.#connection.call(async (client) => {
      if (client !== this.#client) await this.#renew(client);
      await this.#record(client, batch);
    });
    this.#written.confirmed(batch);
  }

  async #record(client: Client, batch: readonly Entry[]): Promise<void> {
    const args = batch.length === 1 ? [batch[0][0], asBuffer(batch[0][1])] : [pack(batch)];
    if ((await client.record(...this.#job, ...args)) === null) throw lost(this.#name);
  }

  /** Shows the server that this process lives, and gives a new primary what did not reach it. */
  async #renew(client: Client): Promise<void> {
    const reply = (await client.renewJournal(...this.#job, this.#history)) as [string, number] | null;
    if (reply === null) throw lost(this.#name);
    const [history, subscribers] = reply;
    if (subscribers === 0) this.#presence.connection.reconnect();
    if (history !== this.#history || (history === '' && client !== this.#client)) {
      const batches = this.#written.repairOf(await client.hkeys(this.#job[1]));
      if (batches === undefined) throw lost(this.#name);
      for (const batch of batches) await this.#record(client, batch);
    }
    [this.#client, this.#history] = [client, history];
  }

  #beatLater(): void {
    const beat = async (): Promise<void> => {
      // The next record meets the same error, and reports it.
      await this.#connection
        .call(async (client) => this.#isClosed || this.#renew(client), false)
        .catch(() => (this.#client = undefined));
      if (!this.#isClosed) this.#beatLater();
    };
    this.#timer = setTimeout(() => void this.#writes.between(beat), BEAT).unref();
  }

  async #close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    // If the server is away, hanging up frees the job too.
    await this.#connection.call((client) => client.closeJournal(...this.#job)).catch(() => {});
    this.#presence.connection.close();
    this.#presences.prepare();
  }
}

/** Each key and each entry after its length. ioredis takes longer over an argument than a job does over an empty node. */
function pack(batch: readonly Entry[]): Buffer {
  const packed = Buffer.allocUnsafe(batch.reduce((most, [key, bytes]) => most + 8 + 3 * key.length + bytes.length, 0));
  let at = 0;
  for (const [key, bytes] of batch) {
    const length = packed.write(key, at + 4);
    at = packed.writeUInt32BE(bytes.length, packed.writeUInt32BE(length, at) + length);
    packed.set(bytes, at);
    at += bytes.length;
  }
  return packed.subarray(0, at);
}

function lost(name: string): DagwrightError {
  return new DagwrightError(
    'JOB_LOCKED',
    `This process no longer holds job ${quote(name)}: another took it over while this one was cut off from Redis, or ` +
      'the server lost its data. Let the other process finish, or run the job again.',
  );
}

function tooLarge(name: string, key: string, entry: Uint8Array): DagwrightError {
  return new DagwrightError(
    'LIMIT_EXCEEDED',
    `Job ${quote(name)} cannot record ${entry.length} bytes for ${key}, because Redis takes 512 MiB at most. ` +
      'Keep the data elsewhere and return its address, or use fileStore().',
  );
}
