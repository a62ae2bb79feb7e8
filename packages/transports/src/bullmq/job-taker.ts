import { setTimeout as sleep } from 'node:timers/promises';
import { disconnect } from '#redis';
import type { Job } from 'bullmq';
import type { Resources } from 'dagwright/core';
import type { Redis } from 'ioredis';
import type { Seat, Vacancies } from '../host/vacancies.js';
import type { Bullmq } from './broker.js';
import { JobSource } from './job-source.js';
import type { Member } from './member.js';
import type { BatchJob } from './messages.js';
import type { WorkClass } from './work-class.js';

const MOST_OVERTAKES = 16;
const RETRY_DELAY = 50;

/** Writes a marker only beside a key with which it will be deleted, since its queue or its member may be gone by now. */
const MARK = "if redis.call('EXISTS', KEYS[2]) == 1 then redis.call('ZADD', KEYS[1], 0, '0') end";

/** Takes each job of a machine's own queue as it comes, and those of shared queues, in turn, as far as there is room. */
export class JobTaker {
  readonly #member: Member;
  readonly #bullmq: Bullmq;
  readonly #vacancies: Vacancies;
  /** A seat is the caller's to free. */
  readonly #start: (job: Job<BatchJob>, source: JobSource, seat?: Seat) => void;
  /** By name. The next in turn is first. */
  readonly #sources = new Map<string, JobSource>();
  readonly #wakeKey: string;
  #listener: Redis | undefined;
  /** The markers that the listener waits for now. */
  #awaited: ReadonlySet<string> | undefined;
  #isTaking = false;
  #isClosed = false;

  constructor(
    member: Member,
    bullmq: Bullmq,
    vacancies: Vacancies,
    start: (job: Job<BatchJob>, source: JobSource, seat?: Seat) => void,
  ) {
    this.#member = member;
    this.#bullmq = bullmq;
    this.#vacancies = vacancies;
    this.#start = start;
    this.#wakeKey = `${member.broker.prefix}wake:${member.id}`;
  }

  get queues(): string[] {
    return [...this.#sources.keys()].toSorted();
  }

  /** Serves these shared queues from now on, beside its own, and those in `busy` until their jobs have ended. */
  serve(classes: ReadonlyMap<string, WorkClass>, busy: ReadonlySet<JobSource>): void {
    const member = this.#member;
    if (this.#isClosed) return;
    if (this.#sources.size === 0) void this.#listen();
    const before = this.#sources.size;
    for (const [name, workClass] of [[member.id, undefined] as const, ...classes])
      if (!this.#sources.has(name)) this.#sources.set(name, new JobSource(member, this.#bullmq, name, workClass));
    let hasChanged = this.#sources.size > before;
    for (const [name, source] of this.#sources) {
      if (name === member.id || classes.has(name) || busy.has(source)) continue;
      hasChanged = this.#sources.delete(name);
      void source.close();
    }
    if (hasChanged) void member.renew();
    this.wake();
  }

  /** On each beat. */
  async look(): Promise<void> {
    await Promise.all(Array.from(this.#sources.values(), (source) => source.look()));
    this.wake();
  }

  /** A batch that an engine sent to this machine has ended. Such batches, too, can keep a large cost from ever fitting. */
  sentEnded(cost: Resources): void {
    for (const source of this.#sources.values())
      if (source.hasJobs && Object.keys(source.cost ?? {}).some((name) => Object.hasOwn(cost, name)))
        source.overtaken++;
  }

  /** There may be room, or work. */
  wake(): void {
    if (!this.#isTaking) void this.#take();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    if (this.#listener !== undefined) disconnect(this.#listener);
    await Promise.all(Array.from(this.#sources.values(), (source) => source.close()));
  }

  async #take(): Promise<void> {
    this.#isTaking = true;
    for (let turn; !this.#isClosed && (turn = this.#nextTurn()) !== undefined;) {
      const { source, seats } = turn;
      const jobs = await source.take(seats?.length ?? source.takeCount);
      // A job of the server that has just taken over may be an old one, which has run since.
      if (jobs.length > 0 && !this.#member.isUpToDate && !(await this.#member.renew())) jobs.length = 0;
      for (const seat of seats?.slice(jobs.length) ?? []) this.#vacancies.free(seat);
      if (!this.#isClosed) jobs.forEach((job, index) => this.#accept(job, source, seats?.[index]));
    }
    this.#isTaking = false;
    const awaited = this.#awaited;
    if (awaited === undefined || this.#isClosed || this.#emptySources().every(({ marker }) => awaited.has(marker)))
      return;
    this.#awaited = undefined;
    this.#mark(this.#wakeKey, this.#member.broker.inboxOf(this.#member.id));
  }

  #accept(job: Job<BatchJob>, source: JobSource, seat: Seat | undefined): void {
    if (seat !== undefined && this.#vacancies.mustWait(seat, job.data.cost)) {
      this.#vacancies.free(seat);
      return source.putBack(job);
    }
    source.overtaken = 0;
    this.#start(job, source, seat);
  }

  #nextTurn(): { source: JobSource; seats?: Seat[] } | undefined {
    const waiting = [...this.#sources].filter(([, { hasJobs }]) => hasJobs);
    const shortages = waiting.map(([, source]) => ({
      source,
      names: this.#vacancies.shortageOf(source.cost),
    }));
    for (const [name, source] of waiting) {
      const { cost } = source;
      // Large costs would never find room among small ones, unless those let them have what comes free.
      const overtaken = shortages.filter(
        (other) => other.source !== source && other.names.some((each) => cost && Object.hasOwn(cost, each)),
      );
      if (
        overtaken.some((other) => other.source.overtaken >= MOST_OVERTAKES && other.source.overtaken > source.overtaken)
      )
        continue;
      const seats = cost && this.#vacancies.reserve(cost, source.takeCount, source.overtaken >= MOST_OVERTAKES);
      if (seats?.length === 0) continue;
      for (const other of overtaken) other.source.overtaken += seats!.length;
      this.#sources.delete(name);
      this.#sources.set(name, source);
      return { source, seats };
    }
    return undefined;
  }

  /** Waits for the markers of all queues at once. Each wakes one machine, as it would one of BullMQ's own workers. */
  async #listen(): Promise<void> {
    const listener = (this.#listener = await this.#member.broker.createBlockingClient());
    while (!this.#isClosed) {
      const sources = this.#emptySources();
      const awaited = (this.#awaited = new Set(sources.map(({ marker }) => marker)));
      const popped = await listener
        .bzpopmin(this.#wakeKey, ...awaited, this.#member.broker.beat / 1000)
        .catch(() => sleep(RETRY_DELAY, undefined, { ref: false }));
      this.#awaited = undefined;
      const source = sources.find(({ marker }) => marker === popped?.[0]);
      if (source === undefined || this.#isClosed) continue;
      // It has woken this machine in the place of one that could take the job.
      if (source.cost !== undefined && !this.#vacancies.hasRoomFor(source.cost))
        this.#mark(source.marker, source.waitList);
      source.hasJobs = true;
      this.wake();
    }
    disconnect(listener);
  }

  #emptySources(): JobSource[] {
    return [...this.#sources.values()].filter(({ isEmpty }) => isEmpty);
  }

  #mark(key: string, beside: string): void {
    if (!this.#member.hasEnded) this.#member.client.eval(MARK, 2, key, beside).catch(() => {});
  }
}
