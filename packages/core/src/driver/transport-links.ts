import { rules } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Ask, Batch, Cancel, FromWorker, Recall, ToWorker } from '../plugins/messages.js';
import { pluginFault } from '../plugins/plugin-fault.js';
import type { TaskVersion, WaitingWork } from '../plugins/shared-queue.js';
import type { Transport, TransportHost, WorkerLoss, WorkerOffer } from '../plugins/transport.js';
import { checkResources, NOTHING } from '../resources/resources.js';
import { LOCAL, MAIN, SETTLED, type BatchAttempt, type Worker } from '../scheduler/index.js';
import type { DriverContext } from './driver-context.js';
import { IdleWatch } from './idle-watch.js';
import type { Nesting } from './nesting.js';
import { ownerOf } from './run-owner.js';
import type { TrackerLink } from './tracker-link.js';

const LEFT: WorkerLoss = { reason: 'it has left', blameless: true };

export interface WorkerListener {
  joined(worker: string, machine: string): void;
  lost(worker: string, machine: string, reason: string): void;
  waiting(): WaitingWork[];
}

/** The engine's end of its transports. */
export class TransportLinks {
  readonly #driver: DriverContext;
  readonly #transports: readonly Transport[];
  readonly #tracker: TrackerLink;
  readonly #nesting: Nesting;
  readonly #listener: WorkerListener;
  readonly #idleWatch: IdleWatch;
  /** Why a transport did not start, until one of its workers joins after all. */
  readonly #failures = new Map<Transport, DagwrightError>();
  #lastWarning: DagwrightError | undefined;
  readonly #joinListeners = new Set<() => void>();
  /** Who waits for each worker that is leaving. */
  readonly #leaving = new Map<Worker, (() => void)[]>();
  #closing = false;

  constructor(
    driver: DriverContext,
    transports: readonly Transport[],
    tracker: TrackerLink,
    nesting: Nesting,
    listener: WorkerListener,
  ) {
    this.#driver = driver;
    this.#transports = transports;
    this.#tracker = tracker;
    this.#nesting = nesting;
    this.#listener = listener;
    this.#idleWatch = new IdleWatch(driver);
  }

  /** The milliseconds that a node waits for a worker that can run it. */
  get patience(): number {
    return Math.max(0, ...this.#transports.map(({ patience }) => patience ?? 0));
  }

  get failure(): DagwrightError | undefined {
    return this.#failures.values().next().value;
  }

  /** Resolves when each has started, or failed to. */
  async start(): Promise<void> {
    const starts = this.#transports.map(async (transport) => {
      try {
        await transport.start(this.#hostOf(transport));
      } catch (cause) {
        const known = cause instanceof DagwrightError ? cause : undefined;
        this.#failures.set(
          transport,
          known ?? pluginFault('Transport', transport, `did not start: ${describe(cause)}`, cause),
        );
      }
    });
    await Promise.all(starts);
  }

  /** Returns the way to stop listening. */
  onJoin(listener: () => void): () => void {
    this.#joinListeners.add(listener);
    return () => void this.#joinListeners.delete(listener);
  }

  /** Adds what the transports know to an error about the lack of a worker. */
  explain(error: DagwrightError): DagwrightError {
    const cause = this.#lastWarning;
    if (error.code !== 'UNSATISFIABLE' || cause === undefined) return error;
    return new DagwrightError(error.code, `${error.message} A transport last said: ${cause.message}`, { cause });
  }

  send(worker: Worker, message: ToWorker): void {
    const transport = worker.transport as Transport;
    try {
      if (worker.isSharedQueue) transport.sharedQueue!.remove((message as Recall | Cancel).batch);
      else transport.send(worker.id, message);
    } catch (cause) {
      this.#threw(worker, worker.isSharedQueue ? 'remove' : 'send', message, cause);
    }
  }

  enqueue(worker: Worker, batch: Batch, tasks: readonly TaskVersion[]): void {
    try {
      (worker.transport as Transport).sharedQueue!.add(batch, tasks);
    } catch (cause) {
      this.#threw(worker, 'add', batch, cause);
    }
  }

  /** Some work lacks a worker. */
  reviewQueues(): void {
    for (const transport of this.#transports) {
      try {
        transport.sharedQueue?.review();
      } catch (cause) {
        this.#driver.warn(pluginFault('Transport', transport, `threw in review(): ${describe(cause)}`, cause));
      }
    }
  }

  forget(keys: readonly number[]): void {
    for (const transport of keys.length === 0 ? [] : this.#transports) {
      try {
        transport.forgetValues?.(keys);
      } catch (cause) {
        this.#driver.warn(pluginFault('Transport', transport, `threw in forgetValues(): ${describe(cause)}`, cause));
      }
    }
  }

  disown(worker: Worker): void {
    const transport = worker.transport as Transport;
    this.#warn(pluginFault('Transport', transport, `did not stop worker ${quote(worker.id)} when told to kill it.`));
    this.#driver.inbox.post(() =>
      this.#lose(transport, worker.id, { reason: 'it could not be killed', blameless: true }),
    );
  }

  drained(worker: Worker): void {
    const transport = worker.transport as Transport;
    this.#driver.inbox.post(() => {
      if (this.#workerOf(transport, worker.id) === worker) this.#lose(transport, worker.id, LEFT);
    });
  }

  /** Workers that leave from now on are no news. */
  close(): void {
    this.#closing = true;
  }

  #hostOf(transport: Transport): TransportHost {
    const driver = this.#driver;
    return {
      join: (offer) => driver.inbox.post(() => this.#join(transport, offer)),
      receive: (id, message) => driver.inbox.post(() => this.#receive(transport, id, message)),
      lost: (id, loss) => driver.inbox.post(() => this.#lose(transport, id, loss)),
      leave: (id) => {
        // A call may wait for this, and collocated nodes for that call.
        const isInCall = this.#nesting.caller !== undefined;
        return new Promise((resolve) => driver.inbox.post(() => this.#leave(transport, id, isInCall, resolve)));
      },
      taken: (id, batch, slot) => driver.inbox.post(() => this.#taken(transport, id, batch, slot)),
      returned: (id) =>
        driver.inbox.post(() => {
          const batch = this.#queued(transport, id);
          if (batch !== undefined) driver.scheduler.abandon(batch);
        }),
      waiting: () => this.#listener.waiting(),
      warn: (error) => this.#warn(error),
    };
  }

  #threw(worker: Worker, method: string, message: ToWorker, cause: unknown): void {
    const fault = pluginFault(
      'Transport',
      worker.transport as Transport,
      `threw in ${method}(): ${describe(cause)}`,
      cause,
    );
    if (message.type !== 'batch') return this.#driver.warn(fault);
    const { scheduler } = this.#driver;
    this.#driver.inbox.post(() => {
      const batch = scheduler.batchOf(worker, message.id);
      if (batch === undefined) return;
      ownerOf(batch.run).abort(fault);
      scheduler.abandon(batch);
    });
  }

  #queued(transport: Transport, id: number): BatchAttempt | undefined {
    const { scheduler } = this.#driver;
    const queue = scheduler.directory.sharedQueues.get(transport);
    return queue && scheduler.batchOf(queue, id);
  }

  #taken(transport: Transport, id: string, batchId: number, slot: number): void {
    const { scheduler } = this.#driver;
    const [worker, batch] = [this.#workerOf(transport, id), this.#queued(transport, batchId)];
    if (batch === undefined) return;
    if (worker?.slots[slot] !== undefined) return scheduler.take(batch, worker, slot);
    const problem = `let slot ${slot} of worker ${quote(id)} take a batch, but has offered no such slot.`;
    ownerOf(batch.run).abort(pluginFault('Transport', transport, problem));
    scheduler.abandon(batch);
  }

  #leave(transport: Transport, id: string, isInCall: boolean, gone: () => void): void {
    const worker = this.#workerOf(transport, id);
    if (worker === undefined) return gone();
    this.#leaving.set(worker, [...(this.#leaving.get(worker) ?? []), gone]);
    this.#driver.scheduler.drain(worker, !isInCall);
  }

  #warn(error: DagwrightError): void {
    this.#lastWarning = error;
    this.#driver.warn(error);
  }

  #workerOf(transport: Transport, id: string): Worker | undefined {
    const worker = this.#driver.scheduler.directory.workers.get(id);
    return worker?.transport === transport ? worker : undefined;
  }

  #join(transport: Transport, offer: WorkerOffer): void {
    const { scheduler } = this.#driver;
    try {
      checkOffer(
        offer,
        scheduler.directory.workers.has(offer?.id) && this.#workerOf(transport, offer.id) === undefined,
      );
    } catch (cause) {
      return this.#warn(
        pluginFault('Transport', transport, `offered a worker that cannot be used: ${describe(cause)}`),
      );
    }
    if (this.#workerOf(transport, offer.id)?.isLeaving === true) this.#lose(transport, offer.id, LEFT);
    if (offer.machine !== LOCAL) this.#tracker.register(offer.machine, offer.resources ?? NOTHING);
    scheduler.join(offer, transport, transport.sharedQueue !== undefined);
    this.#warnOfSameNames(offer);
    this.#failures.delete(transport);
    this.#nesting.outside(() => this.#listener.joined(offer.id, offer.machine));
    for (const listener of this.#joinListeners) listener();
  }

  #warnOfSameNames({ machine, resources = NOTHING }: WorkerOffer): void {
    const { directory } = this.#driver.scheduler;
    const same = directory.limits.ofEngine.find(({ name }) => Object.hasOwn(resources, name));
    if (same === undefined || directory.workersOn(directory.machines.get(machine)).size > 1) return;
    const message =
      `Machine ${quote(machine)} has the resource ${quote(same.name)}, which is also one of the engine's "limits". ` +
      'Only the limit is heeded. Rename one of them.';
    this.#driver.warn(new DagwrightError('INVALID_ARGUMENT', message));
  }

  #lose(transport: Transport, id: string, loss: WorkerLoss): void {
    const { scheduler } = this.#driver;
    const worker = this.#workerOf(transport, id);
    if (worker === undefined) return;
    const { machine, online } = worker;
    scheduler.lose(worker, loss);
    for (const gone of this.#leaving.get(worker) ?? []) gone();
    this.#leaving.delete(worker);
    if (!scheduler.directory.machines.has(machine.id)) this.#tracker.unregister(machine);
    if (online && !this.#closing) this.#nesting.outside(() => this.#listener.lost(id, machine.id, loss.reason));
  }

  #receive(transport: Transport, id: string, message: FromWorker): void {
    const { scheduler } = this.#driver;
    const worker = this.#workerOf(transport, id);
    const batch = worker && scheduler.batchOf(worker, message.batch);
    if (batch === undefined) return;
    if (message.type === 'outcomes') this.#idleWatch.note(batch, message);
    if (message.type === 'outcomes' || message.type === 'progress') return scheduler.receive(batch, message);
    scheduler.heardFrom(batch, message.call);
    // A group speaks as its first call that is still wanted.
    const call = batch.grouped ? batch.firstLive : message.call;
    const cell = batch.cells[call] ?? SETTLED;
    if (message.type === 'ask') void this.#answer(batch, call, message);
    else if (cell !== SETTLED) ownerOf(batch.runOf(call)).report(batch.runOf(call), cell, id, message.data);
  }

  async #answer(batch: BatchAttempt, call: number, { question, data }: Ask): Promise<void> {
    const { scheduler } = this.#driver;
    const { worker, cells } = batch;
    const reply = (ok: boolean, value: unknown): void => {
      if (scheduler.batchOf(worker, batch.id) !== undefined) this.send(worker, { type: 'answer', question, ok, value });
    };
    if ((cells[call] ?? SETTLED) === SETTLED)
      return reply(false, new DagwrightError('UNANSWERED', 'The call that asks has ended.'));
    const run = batch.runOf(call);
    const owner = ownerOf(run);
    const caller = scheduler.beginAsk(batch, call);
    this.#nesting.hold();
    await owner
      .inScope(() => this.#nesting.within(caller, () => owner.ask(run.idOf(cells[call]), worker.id, data)))
      .then(
        (value) => reply(true, value),
        (error: unknown) => reply(false, error),
      );
    this.#driver.inbox.post(() => scheduler.endWait(batch, caller));
    this.#nesting.release();
  }
}

function checkOffer({ id, machine, tasks, slots = 1, speed = 1, resources }: WorkerOffer, taken: boolean): void {
  if (!rules.name.accepts(id) || !rules.name.accepts(machine)) throw new Error('it needs an "id" and a "machine".');
  if (id === MAIN || taken) throw new Error(`the id ${quote(id)} is in use. Give each worker its own.`);
  if (!Array.isArray(tasks)) throw new Error(`${quote(id)} needs an array of "tasks".`);
  if (!rules.size.accepts(slots) || !rules.positive.accepts(speed)) {
    throw new Error(`the "slots" and "speed" of ${quote(id)} must be above zero.`);
  }
  if (resources !== undefined) checkResources(`The capacity of machine ${quote(machine)}`, resources);
}
