import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { Outcomes, Progress } from '../../plugins/messages.js';
import type { WorkerLoss } from '../../plugins/transport.js';
import { OUTPUT, RECOMPUTABLE } from '../../program/program.js';
import { RemoteValue } from '../../values/remote-value.js';
import { BatchAttempt, SETTLED, type Attempt, type Calls } from '../attempt.js';
import type { Hold } from '../claims/hold.js';
import { executing, type Measures } from '../endings.js';
import type { Parts } from '../parts.js';
import type { Run } from '../run.js';
import type { Slot, Worker } from '../workers/worker.js';
import { writeBatch } from './write-batch.js';

/** The bytes of a number, and so of a value whose size the worker did not give. */
const WORD = 8;
/** Smaller buffers are cheaper to copy than to move. */
const WORTH_MOVING = 64 * 1024;

/** The batches that are out on workers, from sending to their end. */
export class Batches {
  readonly #parts: Parts;
  readonly #live = new Map<number, BatchAttempt>();
  #count = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  get size(): number {
    return this.#live.size;
  }

  /** Undefined for a message that is late or repeated. */
  find(worker: Worker, id: number): BatchAttempt | undefined {
    const batch = this.#live.get(id);
    return batch?.worker === worker && batch.launched ? batch : undefined;
  }

  start(run: Run, slot: Slot, calls: Calls, expected: number, hold: Hold | undefined): void {
    const batch = new BatchAttempt(++this.#count, run, slot, calls, expected, hold);
    const { worker } = slot;
    this.#live.set(batch.id, batch);
    if (slot.current === undefined) slot.current = batch;
    else slot.queued = batch;
    if (worker.slots.length > 1 && isSuspect(batch)) {
      worker.quarantined = batch;
      for (const other of worker.slots) worker.advertise(other);
    }
    batch.message = writeBatch(batch);
    this.launch(batch);
  }

  /** Sends a batch, unless it still waits for its claim or for its worker to be rid of others. */
  launch(batch: BatchAttempt): void {
    const { worker, hold, message, slot } = batch;
    const crowded = worker.quarantined === batch && worker.slots.some(({ current }) => current && current !== batch);
    if (message !== undefined && hold?.pending !== true && !crowded) {
      batch.launched = true;
      batch.message = undefined;
      this.#parts.commands.send(worker, hold?.cost === undefined ? message : { ...message, units: hold.units });
      if (batch.isCurrent) this.#begin(batch);
    }
    worker.advertise(slot);
  }

  outcomes(batch: BatchAttempt, message: Outcomes): void {
    const { first, values, durations, sizes } = message;
    const { endings, supply } = this.#parts;
    const failures = message.failures && new Map(message.failures.map(({ call, error }) => [call, error]));
    // Outcomes that skip some calls have overtaken others, and rest on values that the engine does not have.
    const count = first > 0 && batch.cells[first - 1] !== SETTLED && !batch.grouped ? 0 : values.length;
    let startedAt = message.startedAt;
    for (let index = 0; index < count && first + index < batch.cells.length; index++) {
      const call = first + index;
      const cell = batch.cells[call];
      const value = values[index];
      const duration = durations[index];
      if (cell === SETTLED) {
        if (value instanceof RemoteValue) supply.discard(value);
      } else {
        const run = batch.runOf(call);
        const size = sizes === undefined ? WORD : sizes[index];
        const measures: Measures | undefined = run.observer && { duration, startedAt, size };
        if (failures?.has(call) === true) {
          endings.fail(batch, call, failures.get(call), measures);
        } else {
          run.records[run.kindOf(cell).index].measure(duration, run.program.view.effort(cell & run.mask), size);
          if (value instanceof RemoteValue && batch.timedOut) supply.discard(value);
          else if (value instanceof RemoteValue) supply.adopt(run, value, batch.worker);
          else if (size >= WORTH_MOVING) own(run, cell, values, index);
          endings.succeed(batch, call, value, measures);
        }
      }
      if (startedAt !== undefined && !batch.grouped) startedAt += duration;
    }
    for (const [call, error] of failures ?? []) if (call < batch.cells.length) endings.fail(batch, call, error);
    for (const index of message.missing ?? []) {
      const borrowed = batch.borrowed?.get(index);
      if (borrowed !== undefined) supply.missing(borrowed.run, borrowed.cell, borrowed.value);
    }
    if (!message.end) return;
    if (failures !== undefined && batch.slot.queued !== undefined) batch.slot.queued.doubtful = true;
    // Picking and sending calls that come back unrun is waste, so batches follow what workers get through.
    const finished = first + count;
    const { run, cells } = batch;
    if (finished === cells.length) run.batchLimit *= 2;
    else if (finished > 0) run.batchLimit = 2 * finished;
    this.end(batch);
  }

  progress(batch: BatchAttempt, { running, elapsed }: Progress): void {
    const { endings, deadlines } = this.#parts;
    const { cells, run } = batch;
    if (running < 0) return endings.retire(batch);
    // A later message has overtaken this one.
    if (cells[running] === SETTLED && !batch.grouped) return;
    batch.located = true;
    for (let call = cells.length - 1; call >= 0 && !batch.grouped; call--) {
      if (call !== running) endings.withdraw(batch, call);
    }
    if (batch.firstLive < 0) return;
    endings.announce(batch, running);
    if (!batch.grouped && elapsed > 2 * batch.expected) {
      const cell = cells[running];
      run.records[run.kindOf(cell).index].overran(elapsed, run.program.view.effort(cell & run.mask));
    }
    deadlines.progressed(batch, elapsed);
  }

  /** None of an attempt's code runs any more, or ever did. */
  end(attempt: Attempt): void {
    this.#parts.endings.retire(attempt);
    if (!(attempt instanceof BatchAttempt) || !this.#live.delete(attempt.id)) return;
    const { slot, worker } = attempt;
    const wasCurrent = attempt.isCurrent;
    if (wasCurrent) slot.current = slot.queued;
    slot.queued = undefined;
    if (wasCurrent && slot.current !== undefined && worker.online) this.#begin(slot.current);
    if (worker.quarantined === attempt) worker.quarantined = undefined;
    else if (worker.quarantined !== undefined && worker.online) this.launch(worker.quarantined);
    worker.advertise(slot);
    // A line may have been closed because this worker was not free to use its machine's room.
    this.#parts.arbiter.ease(worker.machine);
  }

  /** Ends the batches of a worker that is offline. A call is charged only if it alone can have been executing. */
  lost(worker: Worker, { reason, blameless }: WorkerLoss): void {
    const batches = worker.slots
      .flatMap(({ current, queued }) => [current, queued])
      .filter((batch) => batch !== undefined);
    const isExecuting = (batch: BatchAttempt): boolean =>
      batch.launched && batch.firstLive >= 0 && (batch.located || batch.isCurrent);
    const killed = batches.some(({ cancelled, grace }) => cancelled !== undefined && grace === 0);
    const suspects = blameless === true || killed ? [] : batches.filter(isExecuting);
    for (const batch of suspects) {
      if (batch.cancelled !== undefined) continue;
      const live = [...batch.cells.keys()].filter((call) => batch.cells[call] !== SETTLED);
      if (suspects.length === 1 && (batch.grouped || live.length === 1)) {
        for (const call of executing(batch)) this.#parts.endings.lose(batch, call, workerLost(batch, call, reason));
      } else {
        for (const call of live) {
          const run = batch.runOf(call);
          run.frameOf(batch.cells[call]).troubleOf(batch.cells[call] & run.mask).suspect = true;
        }
      }
    }
    for (const batch of batches.toReversed()) this.end(batch);
  }

  #begin(batch: BatchAttempt): void {
    if (batch.cancelled === undefined && !batch.doubtful && batch.cells[0] !== SETTLED)
      this.#parts.endings.announce(batch, 0);
    this.#parts.deadlines.watchBatch(batch);
  }
}

function isSuspect({ run, cells, grouped }: BatchAttempt): boolean {
  return (grouped || cells.length === 1) && run.frameOf(cells[0]).troubles?.get(cells[0] & run.mask)?.suspect === true;
}

/** Notes a value that may be moved to its user: one that can be had again, and shares its buffers with no other. */
function own(run: Run, cell: number, values: readonly unknown[], index: number): void {
  const { traits, userStart } = run.program;
  const node = cell & run.mask;
  const frame = run.frameOf(cell);
  if ((traits[node] & (RECOMPUTABLE | OUTPUT)) !== RECOMPUTABLE || userStart[node + 1] - userStart[node] !== 1) return;
  if (frame.keeper !== undefined || frame.troubles?.has(node) === true) return;
  if (values.every((value, other) => other === index || typeof value !== 'object')) (run.owned ??= new Set()).add(cell);
}

function workerLost(batch: BatchAttempt, call: number, reason: string): DagwrightError {
  return new DagwrightError(
    'WORKER_LOST',
    `Worker ${quote(batch.worker.id)} was lost while it ran node ${quote(batch.runOf(call).idOf(batch.cells[call]))}: ` +
      `${reason}. If that happens every time, see whether the task exits, crashes or runs out of memory.`,
  );
}
