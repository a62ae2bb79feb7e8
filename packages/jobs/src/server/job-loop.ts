import { setTimeout as sleep } from 'node:timers/promises';
import type { RedisServer } from '#redis';
import type { DagwrightError } from 'dagwright/core';
import { Alarm } from '../redis/alarm.js';
import { Hints } from '../redis/hints.js';
import type { ServerDescription, StoredServer } from '../stored/needs.js';
import { Backlog } from './backlog.js';
import { watchFleet } from './fleet-watch.js';
import { intervalOf, type Beat, type HeartbeatSettings } from './heartbeat.js';
import { HeldJob } from './held-job.js';
import { Housekeeping } from './housekeeping.js';
import { LockKeeper } from './lock-keeper.js';
import { StandIns } from './stand-ins.js';
import { tryJob, type TryContext } from './try-job.js';

interface LoopSettings extends HeartbeatSettings {
  readonly description: ServerDescription;
  readonly warn: (error: DagwrightError) => void;
}

/** While few jobs wait, a server leaves the next to one with less to do: so many milliseconds for each that it runs. */
const [PAUSE_PER_JOB, LONGEST_PAUSE] = [5, 20];
/** The milliseconds between looks at whether calls, or other jobs, have ended. */
const WHILE_DRAINING = 20;

/** The milliseconds between a server's looks for stalled jobs, and for others of which it has had no hint. */
export const tickOf = (lease: number): number => Math.ceil(Math.min(lease / 5, 1000));

/** Takes jobs from every queue that a server can serve, as far as it has room. */
export class JobLoop {
  readonly #context: TryContext;
  readonly #settings: LoopSettings;
  readonly #keeper: LockKeeper;
  readonly #hints: Hints;
  readonly #backlog: Backlog;
  readonly #housekeeping: Housekeeping;
  /** Each with the end of its try. */
  readonly #held = new Map<HeldJob, Promise<void>>();
  /** Those that are to run with no other, in turn. */
  readonly #alone = new Set<HeldJob>();
  readonly #alarms = { work: new Alarm(), room: new Alarm() };
  #description = '';
  #stopWatching: (() => void) | undefined;
  #onBeat: (() => void) | undefined;
  #loops: Promise<unknown> | undefined;
  #progressTimer: NodeJS.Timeout | undefined;
  #hasWarned = false;
  #isClosing = false;

  constructor(server: RedisServer, context: Omit<TryContext, 'standIns'>, settings: LoopSettings) {
    const { description, warn, ...heartbeat } = settings;
    const standIns = new StandIns(context.journals, () => {
      this.#describe();
      this.#alarms.work.ring();
    });
    this.#context = { ...context, standIns };
    this.#settings = settings;
    this.#backlog = new Backlog(context.link, description);
    this.#housekeeping = new Housekeeping(context.link, context.queues);
    this.#keeper = new LockKeeper(heartbeat, (beat) => this.#heard(beat), warn);
    this.#hints = new Hints(server, 'work', settings.lease, (key) => {
      if (key === '') this.#alarms.work.ring();
      else if ([...this.#held.keys()].some((job) => job.key === key)) this.#updatePresence(true);
    });
  }

  /** No lock is taken before something can renew it. */
  async start(): Promise<void> {
    this.#describe();
    await new Promise<void>((resolve) => (this.#onBeat = resolve));
    const { lease } = this.#settings;
    this.#hints.listen();
    this.#progressTimer = setInterval(() => this.#held.size > 0 && this.#updatePresence(), intervalOf(lease) / 2);
    const housekeeping = this.#housekeeping.run(tickOf(lease), (errors) => this.#afterHousekeeping(errors));
    if (this.#context.hasFleet) this.#watchFleet();
    this.#loops = Promise.all([this.#takeJobs(), housekeeping]);
  }

  /** Takes no more jobs, and hands each back once its calls have ended. Calls `onInterrupted` while only clean-up is left. */
  async drain(onInterrupted: () => void): Promise<void> {
    this.#isClosing = true;
    this.#stopWatching?.();
    this.#context.standIns.close();
    this.#describe();
    this.#housekeeping.stop();
    for (const alarm of Object.values(this.#alarms)) alarm.ring();
    // If the process is killed before they end, that is the deploy's doing and not theirs.
    for (const job of this.#held.keys()) void this.#forgetTry(job);
    const drainAll = (): void => {
      const jobs = [...this.#held.keys()];
      for (const job of jobs) job.drain();
      if (jobs.every(({ interruption }) => interruption !== undefined)) onInterrupted();
    };
    const timer = setInterval(drainAll, WHILE_DRAINING);
    drainAll();
    await this.#loops;
    await Promise.all(this.#held.values());
    clearInterval(timer);
    clearInterval(this.#progressTimer);
    this.#hints.close();
    await this.#keeper.close();
    await this.#context.link.script('leave', this.#settings.server).catch(() => {});
  }

  /** Cancels the calls that are under way. Resolves once their runs have ended. */
  async hurry(): Promise<void> {
    for (const job of this.#held.keys()) job.interrupt('closing');
    await Promise.allSettled(Array.from(this.#held.keys(), async ({ result }) => result));
  }

  abandonRuns(): void {
    for (const job of this.#held.keys()) job.abandonRun();
  }

  /** Those that count against `concurrency`. */
  get #placed(): HeldJob[] {
    return [...this.#held.keys()].filter(({ lack }) => lack === undefined);
  }

  #watchFleet(): void {
    this.#stopWatching = watchFleet({
      engine: this.#context.engine,
      jobs: () => [...this.#held.keys()],
      mostStranded: this.#settings.description.concurrency,
      onChange: this.#alarms.room.ring,
    });
  }

  async #takeJobs(): Promise<void> {
    const { work, room } = this.#alarms;
    const { lease, description } = this.#settings;
    while (!this.#isClosing) {
      if (this.#placed.length >= description.concurrency || this.#alone.size > 0) {
        await room.wait(tickOf(lease));
        continue;
      }
      const due = await this.#takeJob().catch((error: unknown) => this.#warn(error));
      await work.wait(Math.max(0, Math.min((due ?? Infinity) - Date.now(), tickOf(lease))));
    }
  }

  /** Gives when a delayed job is due next. */
  async #takeJob(): Promise<number> {
    const { lease, description: server } = this.#settings;
    const { standIns } = this.#context;
    const { ready: all, wanted, waiting, due } = await this.#backlog.look();
    standIns.keepOnly(wanted);
    // A job that is likely to lack a worker again comes after all others.
    const ready = all
      .filter(([queue]) => !standIns.blocks(queue))
      .sort(([one], [other]) => Number(standIns.has(one)) - Number(standIns.has(other)));
    if (ready.length > 0 && waiting <= server.concurrency && this.#held.size > 0) {
      this.#alarms.room.reset();
      await this.#alarms.room.wait(Math.min(this.#held.size * PAUSE_PER_JOB, LONGEST_PAUSE));
    }
    for (const [queue, description] of ready) {
      if (this.#isClosing || this.#alone.size > 0) break;
      const lockedUntil = Date.now() + lease;
      const taken = await this.#context.queues.take(queue, server.name);
      if (taken === undefined) continue;
      standIns.tried(queue);
      this.#hold(new HeldJob(taken, description, lockedUntil, this.#settings.warn));
      this.#alarms.work.ring();
      break;
    }
    return due;
  }

  #hold(job: HeldJob): void {
    // This server may have lost the same job, and not yet have heard so.
    const earlier = [...this.#held].filter(([{ key }]) => key === job.key);
    for (const [other] of earlier) other.interrupt('lost');
    if (this.#isClosing) job.interrupt('closing');
    const ended = Promise.all(earlier.map(([, end]) => end))
      .then(() => tryJob(this.#context, job, () => this.#beAlone(job)))
      .catch((error: unknown) => {
        this.#warn(error);
        void this.#forgetTry(job);
      })
      .then(() => {
        if (job.due !== undefined) this.#backlog.leaveToOthers(job.queue, job.due);
        this.#held.delete(job);
        this.#alone.delete(job);
        this.#updatePresence();
        this.#alarms.room.ring();
      });
    this.#held.set(job, ended);
    this.#updatePresence();
  }

  async #beAlone(job: HeldJob): Promise<void> {
    this.#alone.add(job);
    const isItsTurn = (): boolean =>
      this.#alone.values().next().value === job && this.#placed.length === this.#alone.size;
    while (job.interruption === undefined && !isItsTurn()) await sleep(WHILE_DRAINING);
  }

  /** Says that the try is not to count as a death, as soon as Redis can be told. */
  async #forgetTry({ key, token }: HeldJob): Promise<void> {
    do {
      try {
        return await this.#context.link.script('forgetTry', key, token, '', '');
      } catch {
        await sleep(tickOf(this.#settings.lease), undefined, { ref: false });
      }
    } while (!this.#isClosing);
  }

  #afterHousekeeping(errors: readonly unknown[]): void {
    if (this.#isClosing) return;
    this.#hints.listen();
    this.#alarms.work.ring();
    if (errors.length > 0) this.#warn(errors[0]);
    else this.#hasWarned = false;
  }

  #describe(): void {
    const lacks = this.#context.standIns.reasons;
    const description = { ...this.#settings.description, isClosing: this.#isClosing, lacks };
    this.#description = JSON.stringify(description satisfies StoredServer);
    this.#updatePresence(true);
  }

  #updatePresence(isUrgent = false): void {
    const jobs = Array.from(
      this.#held.keys(),
      (job) => [job.key, job.id, job.token, job.progress, job.waitsFor] as const,
    );
    this.#keeper.update({ description: this.#description, jobs, isUrgent });
  }

  #heard({ locks, until }: Beat): void {
    this.#onBeat?.();
    for (const job of this.#held.keys()) if (locks.has(job.token)) job.heard(locks.get(job.token)!, until);
  }

  /** Once for an outage, and not for each call that meets it. */
  #warn(error: unknown): void {
    if (!this.#hasWarned && (error as DagwrightError).code !== 'CLOSED') this.#settings.warn(error as DagwrightError);
    this.#hasWarned = true;
  }
}
