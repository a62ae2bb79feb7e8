import type { RedisServer } from '#redis';
import { DagwrightError, describe, loadStoreCodec, quote } from 'dagwright/core';
import { Alarm } from '../redis/alarm.js';
import { Hints } from '../redis/hints.js';
import type { Link } from '../redis/link.js';
import { keyOf, parseRecord, unknownJob } from '../redis/records.js';
import { decodeFailure, decodeResult, type JobResult } from '../stored/outcome.js';

/** The milliseconds between looks at a job, in case the hint of its end is lost. */
const LOOK_EVERY = 1000;

/** Waits for jobs to end. */
export class Results {
  readonly #link: Link;
  readonly #hints: Hints;
  /** By a job's key. */
  readonly #waiting = new Map<string, Set<Alarm>>();

  constructor(server: RedisServer, link: Link, timeout: number) {
    this.#link = link;
    this.#hints = new Hints(server, 'ended', timeout, (key) => this.#wake(key));
  }

  async of(name: string, signal: AbortSignal | undefined): Promise<JobResult> {
    const key = keyOf(name);
    if (signal?.aborted === true) throw aborted(name, signal);
    const alarm = new Alarm();
    const alarms = this.#waiting.get(key) ?? new Set();
    this.#waiting.set(key, alarms.add(alarm));
    let abort: () => void;
    // It must not wait for a Redis that is away.
    const abortion = new Promise<never>((_, reject) => (abort = () => reject(aborted(name, signal!))));
    signal?.addEventListener('abort', abort!);
    try {
      return await Promise.race([abortion, this.#follow(name, key, alarm, signal)]);
    } finally {
      signal?.removeEventListener('abort', abort!);
      alarm.ring();
      if (alarms.delete(alarm) && alarms.size === 0) this.#waiting.delete(key);
    }
  }

  /** After the link's own `close`, so that those who wait reject with CLOSED. */
  close(): void {
    this.#hints.close();
    this.#wake('');
  }

  async #follow(name: string, key: string, alarm: Alarm, signal: AbortSignal | undefined): Promise<JobResult> {
    const codec = await loadStoreCodec();
    while (signal?.aborted !== true) {
      const [json, outcome] = await this.#link.binaryScript<(Buffer | null | undefined)[]>('outcome', key);
      if (!json) throw unknownJob(name);
      const { state, error } = parseRecord(json);
      if (state === 'cancelled')
        throw new DagwrightError('ABORTED', `Job ${quote(name)} was cancelled. queue.retry() lets it go on.`);
      if (state === 'completed' && outcome) return decodeResult(codec, outcome, name);
      if (state === 'failed' && outcome) throw decodeFailure(codec, outcome, name);
      if (state === 'completed' || state === 'failed') throw endedByOthers(name, error);
      this.#hints.listen();
      await alarm.wait(LOOK_EVERY);
    }
    throw aborted(name, signal);
  }

  #wake(key: string): void {
    for (const alarms of key === '' ? this.#waiting.values() : [this.#waiting.get(key) ?? []])
      for (const alarm of alarms) alarm.ring();
  }
}

function aborted(name: string, { reason: cause }: { readonly reason: unknown }): DagwrightError {
  const message = `The wait for job ${quote(name)} was aborted, and the job goes on: ${describe(cause)}`;
  return new DagwrightError('ABORTED', message, { cause });
}

function endedByOthers(name: string, reason: string | undefined): DagwrightError {
  return new DagwrightError(
    'STORE_FAILED',
    `Job ${quote(name)} has ended in BullMQ${reason ? ` with ${quote(reason)}` : ''}, but has no result. Let no other ` +
      'worker take from its queue, and Redis evict no key. Then remove the job, and submit it again.',
  );
}
