import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { Table } from '../../base/table.js';
import { LARGEST_BATCH, type Batch, type Outcomes, type Progress } from '../../plugins/messages.js';
import type { TaskVersion } from '../../plugins/shared-queue.js';
import type { WorkerLoss } from '../../plugins/transport.js';
import { OUTPUT, RECOMPUTABLE } from '../../program/program.js';
import { RemoteValue } from '../../values/remote-value.js';
import type { AttemptTable } from '../attempts/attempt-table.js';
import { BatchAttempt, SETTLED, type Calls } from '../attempts/attempt.js';
import type { CallSettlement } from '../attempts/call-settlement.js';
import type { Deadlines } from '../attempts/deadlines.js';
import type { Claims } from '../claims/claims.js';
import type { ResourceQueue } from '../claims/resource-queue.js';
import type { UsageMeter } from '../claims/usage-meter.js';
import type { Commands } from '../commands/commands.js';
import type { ValueResolver } from '../nodes/value-resolver.js';
import { UNMEASURED } from '../runs/observer.js';
import type { Queue, Run } from '../runs/run.js';
import type { HeldResources } from '../workers/held-resources.js';
import { LOCAL } from '../workers/machine.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import { MOST_RUNS_IN_A_BATCH, Slot, type Worker } from '../workers/worker.js';
import { writeBatch } from './write-batch.js';

/** The bytes of a number, and so of a value whose size the worker did not give. */
const WORD = 8;
/** Smaller buffers are cheaper to copy than to move. */
const WORTH_MOVING = 64 * 1024;

const QUICK_MILLISECONDS = 0.1;
/** Milliseconds for which the system may keep a thread off its core. */
const LONGEST_PAUSE = 10;

interface Dependencies {
  readonly commands: Commands;
  readonly registry: WorkerRegistry;
  readonly waiters: ResourceQueue;
  readonly claims: Claims;
  readonly meter: UsageMeter;
  readonly values: ValueResolver;
  readonly attempts: AttemptTable;
  readonly settlement: CallSettlement;
  readonly deadlines: Deadlines;
  /** A batch no longer waits in a shared queue. */
  dequeued(batch: BatchAttempt): void;
}

/** The batches that are out on workers, from sending to their end. */
export class Batches {
  /** The worker on this machine that last became idle after a quick batch. */
  latest: Worker | undefined = undefined;
  readonly #uses: Dependencies;
  /** Slots and the map hold only indexes: V8's discarded hash tables would keep every run alive until a full collection. */
  readonly #table = new Table<BatchAttempt>();
  readonly #indexes = new Map<number, number>();
  /** The batch that has a quarantined worker to itself. */
  readonly #suspects = new Map<Worker, BatchAttempt>();
  #count = 0;

  constructor(uses: Dependencies) {
    this.#uses = uses;
  }

  get size(): number {
    return this.#indexes.size;
  }

  /** Undefined for a message that is late or repeated. */
  find(worker: Worker, id: number): BatchAttempt | undefined {
    const batch = this.#at(this.#indexes.get(id));
    return batch?.worker === worker && batch.launched ? batch : undefined;
  }

  /** The batch that the slot runs. */
  on(slot: Slot): BatchAttempt | undefined {
    return this.#at(slot.batch);
  }

  /** Those that the worker has taken from a shared queue. */
  takenBy({ taken }: Worker): BatchAttempt[] {
    return Array.from(taken, (id) => this.#at(this.#indexes.get(id))!);
  }

  start(slot: Slot, calls: Calls, held: HeldResources | undefined): BatchAttempt {
    const batch = this.#uses.attempts.add(new BatchAttempt(++this.#count, slot, calls, held));
    const { worker, run, cells, grouped } = batch;
    this.#add(batch);
    if (worker.slots.length > 1 && (grouped || cells.length === 1) && run.isSuspect(cells[0]))
      this.#quarantine(worker, batch);
    batch.message = writeBatch(batch, this.#uses.commands.keepsValues(worker));
    this.launch(batch);
    return batch;
  }

  /** A slot has taken a batch from a shared queue. The engine did not reserve it, so it stays free for others. */
  take(batch: BatchAttempt, worker: Worker, index: number): void {
    const { attempts, deadlines, registry } = this.#uses;
    this.#uses.dequeued(batch);
    attempts.move(batch, worker);
    batch.slot = Object.assign(new Slot(worker, index), { batch: batch.slot.batch });
    worker.taken.add(batch.id);
    worker.machine.countTaken(batch.cost, 1);
    worker.slots[index].taken++;
    // Idle workers that have taken nothing come first.
    registry.advertise(worker.slots[index]);
    deadlines.taken(batch);
    this.#begin(batch);
  }

  /** Makes a taken batch the current one of its worker's slot, which is free. */
  occupySlot(batch: BatchAttempt): void {
    this.#forgetTaken(batch);
    batch.slot = Object.assign(batch.worker.slots[batch.slot.index], { batch: batch.slot.batch });
    this.#advertise(batch.slot);
  }

  /** For one in a shared queue. If a worker is quicker, it runs. */
  takeBack(batch: BatchAttempt): void {
    this.#uses.commands.send(batch.worker, { type: 'recall', batch: batch.id, keep: 0 });
  }

  /** For an idle slot: a batch that will take its calls from the run's region. */
  startEmpty(slot: Slot, queue: Queue, held: HeldResources | undefined): BatchAttempt {
    const usage = this.#uses.meter.begin(queue, slot.worker, NaN);
    const calls = { run: queue.run, cells: [], usages: usage && [usage] };
    const batch = this.#uses.attempts.add(new BatchAttempt(++this.#count, slot, calls, held));
    batch.launched = true;
    this.#add(batch);
    this.#advertise(slot);
    return batch;
  }

  /** Sends a batch, unless it still waits for its claim or for its worker to be rid of others. */
  launch(batch: BatchAttempt): void {
    const { worker, held, message, slot } = batch;
    const isInTheWay = (other: Slot): boolean => other !== slot && this.on(other)?.hasNestedRun === false;
    const crowded = this.#suspects.get(worker) === batch && worker.slots.some(isInTheWay);
    if (message !== undefined && held?.pending !== true && !crowded) {
      batch.launched = true;
      batch.message = undefined;
      if (batch.isShared) this.#uses.commands.enqueue(worker, message, tasksOf(batch, message));
      else this.#uses.commands.send(worker, held?.cost === undefined ? message : { ...message, units: held.units });
      this.#forgetLastKeys(batch);
      if (batch.isCurrent) this.#begin(batch);
      if (held?.awaitsStart === true) this.#uses.deadlines.watchStart(batch, held);
    }
    this.#advertise(slot);
  }

  /** The slot's call waits for a run, whose nodes must therefore not wait for it. */
  nestedRunStarted(slot: Slot): void {
    const batch = this.on(slot)!;
    const suspect = this.#suspects.get(slot.worker);
    if (batch.hasNestedRun) return;
    batch.hasNestedRun = true;
    // No later call may use the batch's claim either, since that may be lent for longer than this one lasts.
    if (batch.cancelled === undefined) this.#uses.deadlines.recall(batch);
    if (suspect === batch) this.#quarantine(slot.worker, undefined);
    else if (suspect !== undefined) this.launch(suspect);
  }

  /** For a worker that is leaving. */
  drain(worker: Worker): void {
    for (const batch of [...worker.slots.map((slot) => this.on(slot)), ...this.takenBy(worker)]) {
      if (batch?.launched === false) this.end(batch);
      else if (batch !== undefined && batch.cancelled === undefined) this.#uses.deadlines.recall(batch);
    }
    this.#noteIfDrained(worker);
  }

  outcomes(batch: BatchAttempt, message: Outcomes): void {
    const { first, values, durations, sizes } = message;
    const { settlement, values: resolver } = this.#uses;
    const failures = message.failures && new Map(message.failures.map(({ call, error }) => [call, error]));
    // Outcomes that skip some calls have overtaken others, and rest on values that the engine does not have.
    const count = first > 0 && batch.cells[first - 1] !== SETTLED && !batch.grouped ? 0 : values.length;
    if (batch.usages !== undefined) this.#uses.meter.measure(batch.usages, message);
    if (batch.held !== undefined && count > 0)
      this.#uses.claims.started(batch.held, timeSinceStart(batch, durations[0]), true);
    let startedAt = message.startedAt;
    for (let index = 0; index < count && first + index < batch.cells.length; index++) {
      const call = first + index;
      const cell = batch.cells[call];
      const value = values[index];
      const duration = durations[index];
      if (cell === SETTLED) {
        if (value instanceof RemoteValue) resolver.discard(value);
      } else {
        const run = batch.runOf(call);
        const size = sizes === undefined ? WORD : sizes[index];
        const measures = run.observer === undefined ? UNMEASURED : { duration, startedAt, size };
        if (failures?.has(call) === true) {
          settlement.fail(batch, call, failures.get(call), measures);
        } else {
          run.recordOf(cell).measure(duration, run.effortOf(cell), size);
          if (value instanceof RemoteValue && batch.timedOut) resolver.discard(value);
          else if (value instanceof RemoteValue) resolver.adopt(run, value, batch.worker);
          else if (size >= WORTH_MOVING) noteMovable(run, cell, values, index);
          settlement.succeed(batch, call, value, measures);
        }
      }
      if (startedAt !== undefined && !batch.grouped) startedAt += duration;
    }
    for (const [call, error] of failures ?? []) if (call < batch.cells.length) settlement.fail(batch, call, error);
    for (const index of message.missing ?? []) {
      const argument = batch.remoteArguments?.get(index);
      if (argument !== undefined) resolver.missing(argument.run, argument.cell, argument.value);
    }
    if (!message.end) return;
    if (failures !== undefined && batch.behind !== undefined) batch.behind.mayNotStart = true;
    // Picking and sending calls that come back unrun is waste, so batches follow what workers get through.
    const finished = first + count;
    const { run, runs, cells, worker } = batch;
    const next = (limit: number): number => 2 * (finished === cells.length ? limit : finished);
    if (finished > 0) run.batchLimit = Math.min(next(run.batchLimit), LARGEST_BATCH);
    if (finished > 0 && runs !== undefined) worker.runLimit = Math.min(next(worker.runLimit), MOST_RUNS_IN_A_BATCH);
    this.end(batch);
  }

  progress(batch: BatchAttempt, { running, elapsed }: Progress): void {
    const { settlement, deadlines } = this.#uses;
    const { cells } = batch;
    if (running < 0 || cells.length === 0) return settlement.retire(batch);
    if (batch.held !== undefined && elapsed > 0)
      this.#uses.claims.started(batch.held, timeSinceStart(batch, elapsed), false);
    // A later message has overtaken this one.
    if (cells[running] === SETTLED && !batch.grouped) return;
    batch.located = true;
    // Earlier calls with no outcome have run all the same, and the one that runs may have their values.
    for (let call = 0; call < running && !batch.grouped; call++) settlement.announce(batch, call);
    for (let call = cells.length - 1; call >= 0 && !batch.grouped; call--) {
      if (call !== running) settlement.withdraw(batch, call);
    }
    if (batch.firstLive < 0) return;
    settlement.announce(batch, running);
    if (!batch.grouped && elapsed > 2 * batch.expected) {
      const cell = cells[running];
      const run = batch.runOf(running);
      run.recordOf(cell).overran(elapsed, run.effortOf(cell));
    }
    deadlines.progressed(batch, elapsed);
  }

  /** None of the batch's code runs any more, or ever did. */
  end(batch: BatchAttempt): void {
    this.#uses.settlement.retire(batch);
    const index = this.#indexes.get(batch.id);
    if (index === undefined) return;
    this.#indexes.delete(batch.id);
    this.#table.remove(index);
    this.#forgetLastKeys(batch);
    const { slot, worker, ahead, behind } = batch;
    if (worker.isSharedQueue) this.#uses.dequeued(batch);
    if (batch.isShared) this.#forgetTaken(batch);
    if (ahead !== undefined) {
      ahead.behind = undefined;
    } else if (behind === undefined) {
      slot.batch = undefined;
      if (batch.expected < QUICK_MILLISECONDS && worker.machine.id === LOCAL) this.latest = worker;
    } else {
      behind.ahead = undefined;
      slot.batch = this.#indexes.get(behind.id);
    }
    this.#advertise(slot);
    if (behind !== undefined && worker.online) this.#begin(behind);
    const suspect = this.#suspects.get(worker);
    if (suspect === batch) this.#quarantine(worker, undefined);
    else if (suspect !== undefined && worker.online) this.launch(suspect);
    // A queue may have been closed because this worker was not free to use its machine's room.
    this.#uses.waiters.capacityFreed(worker.machine);
    if (worker.isLeaving) this.#noteIfDrained(worker);
  }

  /** Ends the batches of a worker that is offline. A call is charged only if it alone can have been executing. */
  lost(worker: Worker, { reason, blameless }: WorkerLoss): void {
    for (const slot of worker.slots) this.#advertise(slot);
    const batches = worker.slots
      .flatMap((slot) => [this.on(slot), this.on(slot)?.behind])
      .concat(this.takenBy(worker))
      .filter((batch) => batch !== undefined);
    const isExecuting = (batch: BatchAttempt): boolean =>
      batch.launched && batch.firstLive >= 0 && (batch.located || batch.isCurrent);
    // The call that was cut off has no outcome to tell its time.
    for (const { usages, isCurrent } of batches) for (const usage of (isCurrent && usages) || []) usage.measured = NaN;
    const killed = batches.some(({ cancelled, grace }) => cancelled !== undefined && grace === 0);
    const suspects = blameless === true || killed ? [] : batches.filter(isExecuting);
    for (const batch of suspects) {
      if (batch.cancelled !== undefined) continue;
      const live = batch.liveCalls;
      // No worker can be kept from a shared queue, so a suspect that was sent to one counts as being alone there.
      const isAlone =
        suspects.length === 1 ||
        (this.#suspects.get(worker) === batch && suspects.every((other) => other === batch || other.isShared));
      const isCertain = isAlone && (batch.grouped || live.length === 1);
      for (const call of live) {
        const run = batch.runOf(call);
        const cell = batch.cells[call];
        if (isCertain) this.#uses.settlement.lose(batch, call, workerLost(worker, run.idOf(cell), reason));
        else markSuspect(batch, call);
      }
      // With no word of where it was, the worker may have gone on to the batch behind.
      const { behind, located } = batch;
      if (!located && behind?.launched === true) for (const call of behind.liveCalls) markSuspect(behind, call);
    }
    for (const batch of batches.toReversed()) this.end(batch);
  }

  #forgetTaken({ id, worker, slot, cost }: BatchAttempt): void {
    if (!worker.taken.delete(id)) return;
    worker.slots[slot.index].taken--;
    worker.machine.countTaken(cost, -1);
  }

  #noteIfDrained(worker: Worker): void {
    if (worker.taken.size === 0 && !worker.slots.some(({ busy }) => busy)) this.#uses.commands.drained(worker);
  }

  #at(index: number | undefined): BatchAttempt | undefined {
    return index === undefined ? undefined : this.#table.at(index);
  }

  #add(batch: BatchAttempt): void {
    const index = this.#table.add(batch);
    this.#indexes.set(batch.id, index);
    batch.ahead = this.on(batch.slot);
    if (batch.ahead === undefined) batch.slot.batch = index;
    else batch.ahead.behind = batch;
  }

  #forgetLastKeys(batch: BatchAttempt): void {
    if (batch.lastKeys !== undefined) this.#uses.commands.forget(batch.lastKeys);
    batch.lastKeys = undefined;
  }

  #begin(batch: BatchAttempt): void {
    const { settlement, deadlines } = this.#uses;
    if (batch.cancelled === undefined && !batch.mayNotStart && batch.cells[0] !== SETTLED)
      settlement.announce(batch, 0);
    batch.slot.wantsNext = batch.wantsNext;
    deadlines.watchBatch(batch);
  }

  #advertise(slot: Slot): void {
    const batch = this.on(slot);
    slot.wantsNext = batch?.wantsNext === true;
    this.#uses.registry.advertise(slot);
  }

  #quarantine(worker: Worker, suspect: BatchAttempt | undefined): void {
    if (suspect === undefined) this.#suspects.delete(worker);
    else this.#suspects.set(worker, suspect);
    worker.quarantined = suspect !== undefined;
    for (const slot of worker.slots) this.#advertise(slot);
    this.#uses.waiters.capacityFreed(worker.machine);
  }
}

function tasksOf(batch: BatchAttempt, { tasks, taskOf }: Batch): TaskVersion[] {
  return tasks.map((name, index) => {
    const call = taskOf.indexOf(index);
    return { name, version: batch.runOf(call).kindOf(batch.cells[call]).task!.version };
  });
}

/** The least. A call that took longer than expected may have been paused after its clock began, and before its code did. */
function timeSinceStart({ expected }: BatchAttempt, measured: number): number {
  return Math.min(measured, Math.max(expected || 0, measured - LONGEST_PAUSE));
}

/** It runs alone from now on, so that the next loss is known to be its own. */
function markSuspect(batch: BatchAttempt, call: number): void {
  const run = batch.runOf(call);
  const cell = batch.cells[call];
  const frame = run.frameOf(cell);
  frame.retryStateOf(cell - frame.base).suspect = true;
}

/** Notes a value that may be moved to its user: one that can be had again, and shares its buffers with no other. */
function noteMovable(run: Run, cell: number, values: readonly unknown[], index: number): void {
  const frame = run.frameOf(cell);
  const { traits, userStart } = frame.program;
  const node = cell - frame.base;
  if ((traits[node] & (RECOMPUTABLE | OUTPUT)) !== RECOMPUTABLE || userStart[node + 1] - userStart[node] !== 1) return;
  if (frame.policy !== undefined || frame.retries?.has(node) === true) return;
  if (values.every((value, other) => other === index || typeof value !== 'object'))
    (frame.movable ??= new Set()).add(cell);
}

function workerLost(worker: Worker, node: string, reason: string): DagwrightError {
  return new DagwrightError(
    'WORKER_LOST',
    `Worker ${quote(worker.id)} was lost while it ran node ${quote(node)}: ${reason}. ` +
      'If that happens every time, see whether the task exits, crashes or runs out of memory.',
  );
}
