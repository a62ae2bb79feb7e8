import { setTimeout as sleep } from 'node:timers/promises';
import { RedisServer } from '#redis';
import { checkOptions, DagwrightError, describe, loadStoreCodec, quote, rules, type Graph } from 'dagwright/core';
import { BullmqQueues, optionsOf } from '../redis/bullmq-queues.js';
import { durably } from '../redis/durably.js';
import { closed, Link } from '../redis/link.js';
import { asValue, keyOf, newId, parseRecord, readQueues, readRecord, readWork } from '../redis/records.js';
import { unknownJob, type JobRecord } from '../redis/records.js';
import { Code } from '../stored/code.js';
import { needsOf, type JobNeeds } from '../stored/needs.js';
import type { JobResult } from '../stored/outcome.js';
import { unpackGraph } from '../stored/packed-graph.js';
import { queueFor, type JobState } from '../stored/queue-description.js';
import { decodeWork, encodeWork, workOf } from '../stored/work.js';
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
  readonly #results: Results;
  readonly #pending = new Set<Promise<unknown>>();
  #queues: Promise<BullmqQueues> | undefined;
  #closing: Promise<void> | undefined;

  constructor(options: JobQueueOptions) {
    const server = new RedisServer(OWNER, options);
    checkOptions(OWNER, options, QUEUE_RULES);
    const { timeout = 30_000 } = options;
    this.#link = new Link(server, timeout);
    this.#results = new Results(server, this.#link, timeout);
  }

  submit(name: string, graph: Graph, options: SubmitOptions = {}): Promise<boolean> {
    return this.#perform(async (link) => {
      const key = keyOf(name);
      checkSubmitOptions(options);
      const { priority, delay = 0, retention: completed = {}, failedRetention: failed = completed } = options;
      const { work, needs, view } = workOf(graph, options);
      const description = { needs, retention: { completed, failed } };
      const codec = await loadStoreCodec();
      const bytes = asValue(encodeWork(codec, work, view), `Job ${quote(name)}`);
      const queues = await this.#loadQueues();
      const id = newId(key);
      const job = [...queueFor(description), id, optionsOf(description, { priority, delay: Math.ceil(delay) }), bytes];
      return durably(link, async () => {
        for (;;) {
          const record = parseRecord(await link.script<string>('reserve', key, JSON.stringify(name), ...job));
          const earlier = record.journal === id ? bytes : await readWork(link, key);
          // That job has just been removed.
          if (earlier === null) continue;
          if (!earlier.equals(bytes) && !codec.areEqual(decodeWork(codec, earlier, name).definition, work.definition))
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
      const cancel = (): Promise<JobState | null> =>
        link.script('cancel', keyOf(name), Date.now(), 'It was cancelled.');
      const state = await durably(link, cancel);
      if (state === null) throw unknownJob(name);
      return state === 'cancelled';
    });
  }

  retry(name: string, options: RetryOptions = {}): Promise<boolean> {
    return this.#perform(async () => {
      checkOptions('queue.retry()', options, RETRY_RULES);
      return this.#requeue(name, options.onChange, hasStopped);
    });
  }

  upgrade(name: string, tasks: object, options: RetryOptions = {}): Promise<boolean> {
    return this.#perform(async (link) => {
      checkOptions('queue.upgrade()', options, RETRY_RULES);
      if (!rules.object.accepts(tasks)) {
        const message = `queue.upgrade() takes the tasks module, or an array of tasks, not ${describe(tasks)}.`;
        throw new DagwrightError('INVALID_ARGUMENT', message);
      }
      const bytes = await readWork(link, keyOf(name));
      if (bytes === null) throw unknownJob(name);
      const { definition, settings } = decodeWork(await loadStoreCodec(), bytes, name);
      const needs = needsOf(unpackGraph(definition.graph, settings, Code.of(tasks)).view());
      return this.#requeue(name, options.onChange ?? 'keep', ({ state }) => state !== 'completed', needs);
    });
  }

  remove(name: string): Promise<boolean> {
    return this.#perform(async (link) => {
      let wasThere = false;
      await durably(link, async () => {
        for (; ; await sleep(UNTIL_STOPPED)) {
          const answer = await link.script<number | JobState>('remove', keyOf(name));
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
    name: string,
    onChange: RetryOptions['onChange'],
    applies: (record: JobRecord) => boolean,
    needs?: JobNeeds,
  ): Promise<boolean> {
    const [link, key, queues] = [this.#link, keyOf(name), await this.#loadQueues()];
    const id = newId(key);
    return durably(link, async () => {
      for (; ; await sleep(UNTIL_STOPPED)) {
        const record = await readRecord(link, key);
        if (record === undefined) throw unknownJob(name);
        if (record.id === id) {
          if (record.queued === undefined) await queues.add(record);
          return true;
        }
        if (!applies(record)) return false;
        if (record.state === 'running') throw locked(name);
        const before = (await readQueues(link)).get(record.queue);
        if (before === undefined) continue;
        const description = { ...before, needs: needs ?? before.needs };
        const earlier = JSON.parse(record.options) as { priority?: number };
        const options = optionsOf(description, hasStopped(record) ? { priority: earlier.priority } : earlier);
        const job = [record.id, record.state, ...queueFor(description), id, options, onChange ?? ''];
        const json = await link.script<string | null>('requeue', key, ...job);
        if (json === null) continue;
        await queues.add(parseRecord(json));
        return true;
      }
    });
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
