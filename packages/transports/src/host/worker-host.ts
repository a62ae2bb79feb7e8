import {
  DagwrightError,
  fromGrains,
  quote,
  toGrains,
  type FromWorker,
  type Resources,
  type TransportHost,
  type WorkerLoss,
  type WorkerOffer,
} from 'dagwright/core';
import { handedBack } from '../runtime/handed-back.js';
import type { Contents } from '../threads/thread-messages.js';
import { ThreadWorker, type ThreadSettings } from '../threads/thread-worker.js';
import type { Delivery } from '../encoding/convert-message.js';
import type { Packed } from '../encoding/pack-message.js';
import type { EngineReport, MachineReport } from '../protocol/reports.js';
import { amountIn } from './amount-in.js';
import { Admission } from './admission.js';
import type { Assignment, ThreadSlot } from './assignment.js';
import { EngineSession, type SessionOwner } from './engine-session.js';

/** The most milliseconds for which the outcome of a finished call stays in this process, where a crash would lose it. */
const FLUSH_INTERVAL = 4;
/** The milliseconds between looks for batches that wait for another engine. */
const CONTENTION_INTERVAL = 25;

export interface WorkerHostSettings {
  readonly name: string;
  readonly threads: number;
  readonly slots: number;
  readonly resources: Resources;
  readonly thread: ThreadSettings;
  warn(error: DagwrightError): void;
  /** Every thread has gone for good. */
  fail(error: DagwrightError): void;
}

/** The threads of a worker process, which engines share. It runs no user's code, and passes values on packed. */
export class WorkerHost {
  readonly name: string;
  readonly resources: Resources;
  readonly slots: number;
  /** The first of every thread, then the second of each. */
  readonly threadSlots: readonly ThreadSlot[];
  readonly #settings: WorkerHostSettings;
  readonly #threads: ThreadWorker[];
  readonly #threadSlots = new Map<string, ThreadSlot[]>();
  readonly #offers = new Map<string, WorkerOffer>();
  readonly #gone = new Set<string>();
  readonly #admission: Admission;
  readonly #sessions = new Set<EngineSession>();
  readonly #assignments = new Map<number, Assignment>();
  readonly #watchers = new Set<(ended?: Assignment) => void>();
  readonly #owner: SessionOwner;
  #contents: Contents = { tasks: [], codec: undefined };
  #assignmentCount = 0;
  #sessionCount = 0;
  #flushTimer: NodeJS.Timeout | undefined;
  #contentionTimer: NodeJS.Timeout | undefined;
  #drained: Promise<void> | undefined;
  #onIdle: (() => void) | undefined;
  #isClosing = false;
  /** Of the values that threads may keep. */
  readonly #keys = new Set<number>();
  #keyCount = 0;

  constructor(settings: WorkerHostSettings) {
    this.name = settings.name;
    this.resources = settings.resources;
    this.slots = settings.slots;
    this.#settings = settings;
    this.#admission = new Admission(settings.resources);
    this.#threads = Array.from({ length: settings.threads }, (_, index) =>
      this.#createThread(`${this.name}/${index + 1}`),
    );
    this.threadSlots = [...this.#threadSlots.values()].flat().toSorted((a, b) => a.slot - b.slot);
    this.#owner = {
      open: (session, worker, batch) => this.#open(session, worker, batch),
      finish: (assignment) => this.#finish(assignment),
      dispatch: () => this.#dispatch(),
      detach: (session) => this.#sessions.delete(session),
    };
  }

  get workers(): string[] {
    return this.#threads.map(({ id }) => id);
  }

  get assignments(): Iterable<Assignment> {
    return this.#assignments.values();
  }

  get engines(): EngineReport[] {
    return [...this.#sessions].flatMap(({ report }) => report ?? []);
  }

  get tasks(): Contents['tasks'] {
    return this.#contents.tasks;
  }

  get codec(): string | undefined {
    return this.#contents.codec;
  }

  async start(): Promise<void> {
    await Promise.all(this.#threads.map((thread) => thread.start()));
  }

  attach(host: TransportHost, engine: string | undefined): EngineSession {
    const session = new EngineSession(this.#owner, host, engine);
    this.#sessions.add(session);
    if (this.#drained !== undefined) session.leave();
    // An engine fills the workers in the order in which they joined, so each engine starts with another.
    const offers = this.workers.flatMap((id) => this.#offers.get(id) ?? []);
    const first = this.#sessionCount++;
    offers.forEach((_, index) => session.join(offers[(first + index) % offers.length]));
    return session;
  }

  newKey(): number {
    this.#keys.add(++this.#keyCount);
    return this.#keyCount;
  }

  forget(keys: readonly number[]): void {
    for (const key of keys) this.#keys.delete(key);
    for (const thread of this.#threads) thread.channel?.forget(keys);
  }

  /** Whether the worker takes batches now. */
  isOpen(worker: string): boolean {
    return this.#drained === undefined && this.#offers.has(worker);
  }

  /** Tells of each batch that ends, and of each thread that joins. Returns the way to stop. */
  watch(listener: (ended?: Assignment) => void): () => void {
    this.#watchers.add(listener);
    return () => void this.#watchers.delete(listener);
  }

  status(): MachineReport {
    const { name, slots, tasks, resources: capacity } = this;
    const current = this.threadSlots.flatMap(({ dispatched }) => dispatched.slice(0, 1));
    const left = (resource: string): number =>
      current.reduce((grains, { cost }) => grains - toGrains(amountIn(cost, resource)), toGrains(capacity[resource]));
    return {
      name,
      threads: this.#threads.length,
      slots,
      tasks,
      capacity,
      available: Object.fromEntries(Object.keys(capacity).map((each) => [each, fromGrains(Math.max(0, left(each)))])),
      isDraining: this.#drained !== undefined,
      running: current.map(({ threadSlot, summary, dispatchedAt }) => ({
        worker: threadSlot.thread.id,
        ...summary,
        elapsed: Math.round(performance.now() - dispatchedAt),
      })),
    };
  }

  /** Starts no further call, and resolves when none runs. */
  drain(): Promise<void> {
    if (this.#drained !== undefined) return this.#drained;
    this.#drained = new Promise((resolve) => (this.#onIdle = resolve));
    for (const session of this.#sessions) session.leave();
    if (this.#assignments.size === 0) this.#onIdle?.();
    return this.#drained;
  }

  /** Stops the calls that still run, and ends the threads after their tasks' `teardown`. */
  async close(): Promise<void> {
    void this.drain();
    this.#isClosing = true;
    await Promise.all(this.#threads.map((thread) => thread.close()));
  }

  #createThread(id: string): ThreadWorker {
    const thread = new ThreadWorker(id, this.#settings.thread, {
      join: (contents) => {
        const offer = { id, machine: this.name, resources: this.resources, slots: this.slots, tasks: contents.tasks };
        this.#contents = contents;
        this.#offers.set(id, offer);
        for (const session of this.#sessions) session.join(offer);
        for (const watcher of this.#watchers) watcher();
      },
      receive: (message) => this.#receive(message),
      lost: (loss) => this.#lose(id, loss),
      warn: (error) => {
        this.#settings.warn(error);
        for (const session of this.#sessions) session.host?.warn(error);
      },
    });
    const threadSlots = Array.from({ length: this.slots }, (_, slot): ThreadSlot => ({ thread, slot, dispatched: [] }));
    this.#threadSlots.set(id, threadSlots);
    return thread;
  }

  #open(session: EngineSession, worker: string, batch: Delivery): Assignment {
    const {
      id: engineBatch,
      slot,
      cost,
      isShared = false,
      tasks,
      taskOf,
      nodes: [first],
    } = batch;
    const node = typeof first === 'number' ? `${tasks[taskOf[0]]}#${first}` : first;
    const threadSlot = this.#threadSlots.get(worker)![slot] as ThreadSlot | undefined;
    if (threadSlot === undefined)
      throw new DagwrightError('PROTOCOL_ERROR', `Worker ${quote(worker)} has no slot ${slot}.`);
    const assignment: Assignment = {
      id: ++this.#assignmentCount,
      engineBatch,
      session,
      threadSlot,
      cost,
      isShared,
      isNested: batch.nesting !== undefined,
      summary: { engine: session.engine, node, ...batch.owner, tasks, calls: taskOf.length },
      dispatchedAt: 0,
      batch: undefined,
      isDispatched: false,
      limit: Infinity,
      wasRefused: false,
      claim: undefined,
    };
    this.#assignments.set(assignment.id, assignment);
    this.#admission.add(assignment);
    if (this.#sessionCount > 1 || isShared)
      this.#contentionTimer ??= setTimeout(() => this.#checkContention(), CONTENTION_INTERVAL).unref();
    return assignment;
  }

  #finish(assignment: Assignment): void {
    this.#assignments.delete(assignment.id);
    this.#admission.remove(assignment);
    if (this.#assignments.size === 0) this.#onIdle?.();
    for (const watcher of this.#watchers) watcher(assignment);
  }

  #dispatch(): void {
    for (const assignment of this.#admission.admit()) {
      const { id, threadSlot, claim, limit, session } = assignment;
      const batch = this.#withLiveKeys(assignment.batch!);
      assignment.batch = undefined;
      assignment.dispatchedAt = performance.now();
      if (limit === 0) {
        queueMicrotask(() => this.#assignments.has(id) && session.receive(assignment, handedBack(id)));
        continue;
      }
      threadSlot.thread.send({ ...batch, id, units: claim?.units ?? {}, budget: limit === 1 ? 0 : batch.budget });
      if (batch.taskOf.length > 1) this.#flushTimer ??= setTimeout(() => this.#flush(), FLUSH_INTERVAL).unref();
    }
  }

  /** A value that was forgotten while its batch waited goes as a copy, since other batches may wait with it too. */
  #withLiveKeys(batch: Packed<Delivery>): Packed<Delivery> {
    const { repeated, movable } = batch;
    if (repeated === undefined) return batch;
    return {
      ...batch,
      repeated: repeated.filter(({ key }) => this.#keys.has(key)),
      movable: movable.filter((index) => !repeated.some((each) => each.index === index)),
    };
  }

  #checkContention(): void {
    for (const session of this.#sessions) session.yieldToOtherEngines();
    if (this.#assignments.size > 0) this.#contentionTimer!.refresh();
    else this.#contentionTimer = undefined;
  }

  #flush(): void {
    for (const thread of this.#threads) thread.channel?.flush();
    if (this.#threads.some((thread) => thread.channel?.mayHoldOutcomes)) this.#flushTimer!.refresh();
    else this.#flushTimer = undefined;
  }

  #receive(message: Packed<FromWorker>): void {
    const assignment = this.#assignments.get(message.batch);
    // A call that fails because its thread is closing has not failed of itself.
    const isInterrupted = this.#isClosing && message.type === 'outcomes' && message.failures !== undefined;
    assignment?.session.receive(assignment, isInterrupted ? handedBack(message.batch) : message);
  }

  #lose(id: string, loss: WorkerLoss): void {
    this.#offers.delete(id);
    // A session that has closed may still have batches here.
    const owners = Array.from(this.#assignments.values(), ({ session }) => session);
    for (const session of new Set([...this.#sessions, ...owners])) session.lose(id, loss);
    this.#dispatch();
    if (loss.replaced === true || this.#isClosing || this.#gone.add(id).size < this.#threads.length) return;
    this.#settings.fail(
      new DagwrightError('WORKER_LOST', `Machine ${quote(this.name)} has no thread left: ${loss.reason}`),
    );
  }
}
