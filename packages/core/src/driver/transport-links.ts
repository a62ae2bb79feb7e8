import { rules } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Ask, FromWorker, ToWorker } from '../plugins/messages.js';
import { pluginFault } from '../plugins/plugin-fault.js';
import type { Transport, TransportHost, WorkerLoss, WorkerOffer } from '../plugins/transport.js';
import { checkResources, NOTHING } from '../resources/resources.js';
import { SETTLED, type BatchAttempt } from '../scheduler/attempt.js';
import { LOCAL } from '../scheduler/workers/machine.js';
import { MAIN, type Worker } from '../scheduler/workers/worker.js';
import type { Driver } from './driver.js';
import { executionOf } from '../engine/runs/execution.js';

/** The engine's end of its transports. */
export class TransportLinks {
  readonly #driver: Driver;
  /** Why a transport did not start, until one of its workers joins after all. */
  readonly #failures = new Map<Transport, DagwrightError>();
  #lastWarning: DagwrightError | undefined;
  readonly #joinListeners = new Set<() => void>();
  #closing = false;

  constructor(driver: Driver) {
    this.#driver = driver;
  }

  get failure(): DagwrightError | undefined {
    return this.#failures.values().next().value;
  }

  /** Resolves when each has started, or failed to. */
  async start(): Promise<void> {
    const starts = this.#driver.plugins.transports.map(async (transport) => {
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
      transport.send(worker.id, message);
    } catch (cause) {
      const fault = pluginFault('Transport', transport, `threw in send(): ${describe(cause)}`, cause);
      if (message.type !== 'batch') return this.#driver.warn(fault);
      const { scheduler } = this.#driver;
      this.#driver.post(() => {
        const batch = scheduler.batches.find(worker, message.id);
        if (batch === undefined) return;
        executionOf(batch.run).abort(fault);
        scheduler.batches.end(batch);
      });
    }
  }

  disown(worker: Worker): void {
    const transport = worker.transport as Transport;
    this.#warn(pluginFault('Transport', transport, `did not stop worker ${quote(worker.id)} when told to kill it.`));
    this.#driver.post(() => this.#lose(transport, worker.id, { reason: 'it could not be killed', blameless: true }));
  }

  /** Workers that leave from now on are no news. */
  close(): void {
    this.#closing = true;
  }

  #hostOf(transport: Transport): TransportHost {
    const driver = this.#driver;
    return {
      join: (offer) => driver.post(() => this.#join(transport, offer)),
      receive: (id, message) => driver.post(() => this.#receive(transport, id, message)),
      lost: (id, loss) => driver.post(() => this.#lose(transport, id, loss)),
      warn: (error) => this.#warn(error),
    };
  }

  #warn(error: DagwrightError): void {
    this.#lastWarning = error;
    this.#driver.warn(error);
  }

  #workerOf(transport: Transport, id: string): Worker | undefined {
    const worker = this.#driver.scheduler.roster.workers.get(id);
    return worker?.transport === transport ? worker : undefined;
  }

  #join(transport: Transport, offer: WorkerOffer): void {
    const { scheduler, tracker, emitter } = this.#driver;
    const { roster } = scheduler;
    try {
      checkOffer(offer, roster.workers.has(offer?.id) && this.#workerOf(transport, offer.id) === undefined);
    } catch (cause) {
      return this.#warn(
        pluginFault('Transport', transport, `offered a worker that cannot be used: ${describe(cause)}`),
      );
    }
    if (offer.machine !== LOCAL) tracker.register(roster.machine(offer.machine), offer.resources ?? NOTHING);
    scheduler.join(offer, transport);
    this.#failures.delete(transport);
    emitter.emit('worker:join', { worker: offer.id, machine: offer.machine });
    for (const listener of this.#joinListeners) listener();
  }

  #lose(transport: Transport, id: string, loss: WorkerLoss): void {
    const { scheduler, tracker, emitter } = this.#driver;
    const worker = this.#workerOf(transport, id);
    if (worker === undefined) return;
    const { machine, online } = worker;
    scheduler.lose(worker, loss);
    if (!scheduler.roster.machines.has(machine.id)) tracker.unregister(machine);
    if (online && !this.#closing) emitter.emit('worker:lost', { worker: id, machine: machine.id, reason: loss.reason });
  }

  #receive(transport: Transport, id: string, message: FromWorker): void {
    const { batches } = this.#driver.scheduler;
    const worker = this.#workerOf(transport, id);
    const batch = worker && batches.find(worker, message.batch);
    if (batch === undefined) return;
    if (message.type === 'outcomes') return batches.outcomes(batch, message);
    if (message.type === 'progress') return batches.progress(batch, message);
    // A group speaks as its first call that is still wanted.
    const call = batch.grouped ? batch.firstLive : message.call;
    const cell = batch.cells[call] ?? SETTLED;
    if (message.type === 'ask') void this.#answer(batch, call, message);
    else if (cell !== SETTLED) executionOf(batch.runOf(call)).report(batch.runOf(call), cell, id, message.data);
  }

  async #answer(batch: BatchAttempt, call: number, { question, data }: Ask): Promise<void> {
    const { worker, cells } = batch;
    let ok = true;
    let value: unknown;
    try {
      if ((cells[call] ?? SETTLED) === SETTLED) throw new DagwrightError('UNANSWERED', 'The call that asks has ended.');
      value = await executionOf(batch.runOf(call)).ask(batch.runOf(call).idOf(cells[call]), worker.id, data);
    } catch (error) {
      ok = false;
      value = error;
    }
    const isLive = this.#driver.scheduler.batches.find(worker, batch.id) !== undefined;
    if (isLive) this.send(worker, { type: 'answer', question, ok, value });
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
