import { setTimeout as sleep } from 'node:timers/promises';
import { RedisServer } from '#redis';
import { checkOptions, copyData, DagwrightError, describe, loadStoreCodec, quote, rules } from 'dagwright/core';
import type { Graph, StoreCodec } from 'dagwright/core';
import { BullmqQueues, optionsOf } from '../redis/bullmq-queues.js';
import { closed, Link } from '../redis/link.js';
import { asValue, keyOf, nameOf, newId, parseRecord, readQueues, readRecord, readWork } from '../redis/records.js';
import { unknownJob, type JobRecord } from '../redis/records.js';
import { Replication } from '../redis/replication.js';
import { Code } from '../stored/code.js';
import { needsOf, type JobNeeds } from '../stored/needs.js';
import type { JobResult } from '../stored/outcome.js';
import { unpackGraph } from '../stored/packed-graph.js';
import { queueFor, type JobState } from '../stored/queue-description.js';
import { decodeWork, encodeWork, workOf, type Work } from '../stored/work.js';
import { checkSubmitOptions, QUEUE_RULES, RETRY_RULES } from './options.js';
import type { JobQueueOptions, ResultOptions, RetryOptions, SubmitOptions } from './options.js';
import { readStatus } from './read-status.js';
import { Results } from './results.js';
import type { JobsStatus, JobStatus } from './status.js';

const OWNER = 'jobQueue()';
/** The milliseconds between looks at a cancelled job whose server has not yet let go of it. */
const UNTIL_STOPPED = 50;

/** See JobQueue. */
export class RedisJobQueue {
  readonly #link: Link;
  readonly #replication: Replication;
  readonly #results: Results;
  readonly #pending = new Set<Promise<unknown>>();
  #queues: Promise<BullmqQueues> | undefined;
  #codec: StoreCodec | undefined;
  #closing: Promise<void> | undefined;

  constructor(options: JobQueueOptions) {
    const server = new RedisServer(OWNER, options);
    checkOptions(OWNER, options, QUEUE_RULES);
    const { timeout = 30_000 } = options;
    this.#link = new Link(server, timeout);
    this.#replication = new Replication(this.#link);
    this.#results = new Results(server, this.#link, timeout);
  }

  submit(name: string, graph: Graph, options: SubmitOptions = {}): Promise<boolean> {
    return this.#perform(async (link) => {
      const key = keyOf(name);
      checkSubmitOptions(options);
      const { priority, delay = 0, retention: completed = {}, failedRetention: failed = completed } = options;
      const { work, needs, view } = workOf(graph, options);
      const description = { needs, retention: { completed, failed } };
      const id = newId(key);
      const place = [...queueFor(description), id, optionsOf(description, { priority, delay: Math.ceil(delay) })];
      // The caller may change its objects once this has returned. So they are encoded, or else copied, before any await.
      const snapshot = this.#codec === undefined ? (copyData(work) as Work) : work;
      const codec = (this.#codec ??= await loadStoreCodec());
      const bytes = asValue(encodeWork(codec, snapshot, view), `Job ${quote(name)}`);
      const queues = await this.#loadQueues();
      const job = [...place, bytes];
      const definitionIn = (stored: Buffer): unknown => decodeWork(codec, stored, name).definition;
      return this.#replication.durably(async () => {
        for (;;) {
          const record = parseRecord(await link.script<string>('reserve', key, JSON.stringify(name), ...job));
          const earlier = record.journal === id ? bytes : await readWork(link, key);
          // That job has just been removed.
          if (earlier === null) continue;
          if (!earlier.equals(bytes) && !codec.areEqual(definitionIn(earlier), definitionIn(bytes)))
            throw nameTaken(name);
          if (record.queued === undefined) await queues.add(record);
          return record.journal === id;
        }
      });
    });
  }

  async result(name: string, options: ResultOptions = {}): Promise<JobResult> {
    checkOptions('queue.result()', options, { signal: rules.signal });
    return this.#results.of(name, options.signal);
  }

  async list(): Promise<readonly JobStatus[]> {
    return (await this.status()).jobs;
  }

  status(): Promise<JobsStatus> {
    return this.#perform(readStatus);
  }

  cancel(name: string): Promise<boolean> {
    return this.#perform(async (link) => {
      // A command may be sent again, and must not undo a retry that has come since.
      const { key, id, resumed = '', state: seen } = await this.#recordOf(name);
      let hasEnded = seen === 'completed' || seen === 'failed';
      await this.#replication.durably(async () => {
        if (hasEnded) return;
        const state = await link.script<JobState | null>('cancel', key, id, resumed, Date.now());
        hasEnded = state === 'completed' || state === 'failed';
      });
      return !hasEnded;
    });
  }

  retry(name: string, options: RetryOptions = {}): Promise<boolean> {
    return this.#perform(async () => {
      checkOptions('queue.retry()', options, RETRY_RULES);
      return this.#requeue(await this.#recordOf(name), options.onChange, hasStopped);
    });
  }

  upgrade(name: string, tasks: object, options: RetryOptions = {}): Promise<boolean> {
    return this.#perform(async (link) => {
      checkOptions('queue.upgrade()', options, RETRY_RULES);
      if (!rules.object.accepts(tasks)) {
        const message = `queue.upgrade() takes the tasks module, or an array of tasks, not ${describe(tasks)}.`;
        throw new DagwrightError('INVALID_ARGUMENT', message);
      }
      const record = await this.#recordOf(name);
      const bytes = await readWork(link, record.key);
      if (bytes === null) throw unknownJob(name);
      const { definition, settings } = decodeWork(await loadStoreCodec(), bytes, name);
      const needs = needsOf(unpackGraph(definition.graph, settings, Code.of(tasks)).view());
      return this.#requeue(record, options.onChange ?? 'keep', ({ state }) => state !== 'completed', needs);
    });
  }

  remove(name: string): Promise<boolean> {
    return this.#perform(async (link) => {
      const key = keyOf(name);
      // A command may be sent again, and by then the name may be another job's.
      const { journal = '' } = (await readRecord(link, key)) ?? {};
      let wasThere = false;
      await this.#replication.durably(async () => {
        for (; ; await sleep(UNTIL_STOPPED)) {
          const answer = await link.script<number | JobState>('remove', key, journal);
          if (answer === 'running') throw locked(name);
          wasThere ||= answer !== 0;
          if (typeof answer === 'number') return;
        }
      });
      return wasThere;
    });
  }

  close(): Promise<void> {
    return (this.#closing ??= Promise.allSettled(this.#pending).then(() => {
      this.#link.close();
      this.#results.close();
    }));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** A new BullMQ job takes the place of the old one, so a server that still thinks that it has the job is shut out. */
  async #requeue(
    seen: JobRecord,
    onChange: RetryOptions['onChange'],
    applies: (record: JobRecord) => boolean,
    needs?: JobNeeds,
  ): Promise<boolean> {
    const [link, key, name, queues] = [this.#link, seen.key, nameOf(seen), await this.#loadQueues()];
    const id = newId(key);
    /** The id that it has replaced. Only that one may be replaced again, if a failover brings it back. */
    let replaced: string | undefined;
    let isRefused = false;
    return this.#replication.durably(async () => {
      for (; !isRefused; await sleep(UNTIL_STOPPED)) {
        const record = await readRecord(link, key);
        if (record?.id === id) {
          if (record.queued === undefined) await queues.add(record);
          return true;
        }
        if (replaced !== undefined && record?.id !== replaced) return true;
        if (record?.journal !== seen.journal) throw unknownJob(name);
        isRefused = !applies(record);
        if (isRefused) break;
        if (record.state === 'running') throw locked(name);
        const before = (await readQueues(link)).get(record.queue);
        if (before === undefined) continue;
        const description = { ...before, needs: needs ?? before.needs };
        const earlier = JSON.parse(record.options) as { priority?: number };
        const options = optionsOf(description, hasStopped(record) ? { priority: earlier.priority } : earlier);
        const job = [record.id, record.state, ...queueFor(description), id, options, onChange ?? ''];
        const json = await link.script<string | null>('requeue', key, ...job);
        if (json === null) continue;
        replaced = record.id;
        await queues.add(parseRecord(json));
        return true;
      }
      return false;
    });
  }

  async #recordOf(name: string): Promise<JobRecord> {
    const record = await readRecord(this.#link, keyOf(name));
    if (record === undefined) throw unknownJob(name);
    return record;
  }

  #loadQueues(): Promise<BullmqQueues> {
    return (this.#queues ??= BullmqQueues.load(OWNER, this.#link));
  }

  /** For what `close` waits for. */
  async #perform<Result>(work: (link: Link) => Promise<Result>): Promise<Result> {
    if (this.#closing !== undefined) throw closed();
    const pending = work(this.#link);
    this.#pending.add(pending);
    return pending.finally(() => this.#pending.delete(pending));
  }
}

const hasStopped = ({ state }: JobRecord): boolean => state === 'failed' || state === 'cancelled';

function nameTaken(name: string): DagwrightError {
  return new DagwrightError(
    'JOB_MISMATCH',
    `There is a job ${quote(name)} with another graph, other inputs or other outputs. Use another name, or remove ` +
      'that job first.',
  );
}

function locked(name: string): DagwrightError {
  return new DagwrightError(
    'JOB_LOCKED',
    `Job ${quote(name)} is running. Cancel it first, or wait until it has ended.`,
  );
}
