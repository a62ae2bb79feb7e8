import type { FromWorker, ToWorker, TransportHost, WorkerLoss, WorkerOffer } from 'dagwright/core';
import { handedBack } from '../runtime/handed-back.js';
import type { Delivery } from '../encoding/convert-message.js';
import type { Packed } from '../encoding/pack-message.js';
import type { EngineReport } from '../protocol/reports.js';
import type { Assignment, ThreadSlot } from './assignment.js';
import type { SharedGrant } from './shared-grant.js';

/** The milliseconds that the calls of an engine that has gone are given to end, before their threads are stopped. */
const ORPHAN_GRACE = 2000;

const LEAVING: WorkerLoss = { reason: 'it is leaving', blameless: true };

/** What a session needs of its worker host. */
export interface SessionOwner {
  open(session: EngineSession, worker: string, batch: Delivery): Assignment;
  /** Ends the assignment, which frees what it holds. */
  finish(assignment: Assignment): void;
  /** Sends on whatever may go now. */
  dispatch(): void;
  detach(session: EngineSession): void;
}

/** One engine's use of a worker host. To the engine's side it looks like a transport whose messages are packed. */
export class EngineSession {
  /** No further batch of it starts. */
  isLeaving = false;
  /** The host and process of its engine, if that has said. */
  readonly engine: string | undefined;
  /** What its engine last said of itself. */
  report: EngineReport | undefined;
  readonly #owner: SessionOwner;
  /** Undefined once the engine has gone. */
  #host: TransportHost | undefined;
  readonly #workers = new Set<string>();
  readonly #assignments = new Map<number, Assignment>();
  /** Numbered anew, so that a late answer cannot reach a thread that has taken the asker's place. */
  readonly #questions = new Map<number, { readonly asker: Assignment; readonly question: number }>();
  /** The slots on which no call of it has run since a batch yielded. */
  readonly #yielded = { sent: new Set<ThreadSlot>(), shared: new Set<ThreadSlot>() };
  #heldUp = new Set<Assignment>();
  #questionCount = 0;

  constructor(owner: SessionOwner, host: TransportHost, engine: string | undefined) {
    this.engine = engine;
    this.#owner = owner;
    this.#host = host;
  }

  /** @param completed The batch with all its arguments, if some are on their way; or the outcomes that end it. */
  send(worker: string, message: Packed<ToWorker>, completed?: Promise<Packed<Delivery> | FromWorker>): void {
    if (message.type === 'batch') return this.#accept(worker, message, completed);
    if (message.type === 'answer') {
      const open = this.#questions.get(message.question);
      this.#questions.delete(message.question);
      return open?.asker.threadSlot.thread.send({ ...message, question: open.question });
    }
    const assignment = this.#assignments.get(message.batch);
    if (assignment === undefined) return;
    if (message.type === 'recall') this.#recall(assignment, message.keep);
    else if (assignment.isDispatched) assignment.threadSlot.thread.send({ ...message, batch: assignment.id });
    const keepsOne = message.type === 'recall' && message.keep === 1;
    if (!assignment.isDispatched && !keepsOne) this.receive(assignment, handedBack(assignment.id));
  }

  /** Lets running calls finish, hands back the rest, and reports each worker lost once it runs nothing more. */
  leave(): void {
    this.isLeaving = true;
    for (const { threadSlot, engineBatch } of this.#all())
      this.send(threadSlot.thread.id, { type: 'recall', batch: engineBatch, keep: 0 });
    for (const worker of this.#workers) this.#dismissIfDone(worker);
  }

  /** The engine has gone: its calls are cancelled, and stopped if they go on. */
  close(): void {
    if (this.#host === undefined) return;
    this.#host = undefined;
    this.isLeaving = true;
    this.#owner.detach(this);
    const reason = 'The engine that started the call has gone.';
    for (const { threadSlot, engineBatch } of this.#all()) {
      this.send(threadSlot.thread.id, { type: 'cancel', batch: engineBatch, code: 'ABORTED', reason });
    }
    const kill = (): void =>
      this.#all().forEach(({ threadSlot, id }) => threadSlot.thread.send({ type: 'kill', batch: id }));
    if (this.#assignments.size > 0) setTimeout(kill, ORPHAN_GRACE).unref();
  }

  // The worker host's side.

  get host(): TransportHost | undefined {
    return this.#host;
  }

  claimOf(engineBatch: number): SharedGrant | undefined {
    return this.#assignments.get(engineBatch)?.claim;
  }

  join(offer: WorkerOffer): void {
    if (this.isLeaving) return;
    this.#workers.add(offer.id);
    this.#host?.join(offer);
  }

  receive(assignment: Assignment, message: Packed<FromWorker>): void {
    const worker = assignment.threadSlot.thread.id;
    const batch = assignment.engineBatch;
    if (message.type === 'ask') {
      this.#questions.set(++this.#questionCount, { asker: assignment, question: message.question });
      return this.#host?.receive(worker, { ...message, batch, question: this.#questionCount });
    }
    const ends = message.type === 'outcomes' && message.end;
    if (message.type === 'outcomes' && message.values.length > 0)
      this.#yieldedLike(assignment).delete(assignment.threadSlot);
    if (ends) this.#finish(assignment);
    this.#host?.receive(worker, { ...message, batch });
    if (!ends) return;
    if (this.isLeaving) this.#dismissIfDone(worker);
    this.#owner.dispatch();
  }

  /**
   * Called on a timer. A batch that waits behind another engine's at two ticks in a row gives its calls back, so that
   * they can run elsewhere. The emptied batch keeps its place, so its engine sees the worker as busy until its turn.
   * The next batch for that slot does not yield, or a node that can run nowhere else might never get its turn.
   */
  yieldToOtherEngines(): void {
    const all = this.#all();
    const isHeldUp = (each: Assignment): boolean =>
      !areInLine(each, each.threadSlot.dispatched[0]) && (each.isDispatched || each.batch !== undefined);
    const heldUp = new Set(
      all.filter((each) => each === all.find((other) => areInLine(each, other)) && isHeldUp(each)),
    );
    // The batch that a nested one waits behind may be its caller's.
    const mayYield = (each: Assignment): boolean => each.isNested || !this.#yieldedLike(each).has(each.threadSlot);
    const due = all.filter((each) => heldUp.has(each) && this.#heldUp.has(each) && mayYield(each));
    this.#heldUp = heldUp;
    for (const each of due) this.#yieldedLike(each).add(each.threadSlot);
    for (const assignment of all) if (due.some((each) => areInLine(each, assignment))) this.#recall(assignment, 0);
  }

  lose(worker: string, loss: WorkerLoss): void {
    const wasKnown = this.#workers.delete(worker);
    for (const assignment of this.#all()) {
      if (assignment.threadSlot.thread.id !== worker) continue;
      if (!assignment.isDispatched) this.#reportProgress(assignment, -1);
      this.#finish(assignment);
    }
    if (!this.isLeaving) this.#host?.lost(worker, loss);
    else if (wasKnown) this.#host?.lost(worker, { ...loss, replaced: false });
  }

  #accept(worker: string, batch: Packed<Delivery>, completed?: Promise<Packed<Delivery> | FromWorker>): void {
    if (!this.#workers.has(worker)) return this.#host?.receive(worker, handedBack(batch.id));
    const assignment = this.#owner.open(this, worker, batch);
    this.#assignments.set(batch.id, assignment);
    const complete = (result: Packed<Delivery> | FromWorker): void => {
      if (this.#assignments.get(assignment.engineBatch) !== assignment) return;
      if (result.type !== 'batch') return this.receive(assignment, result);
      assignment.batch = result;
      this.#owner.dispatch();
    };
    if (completed === undefined) complete(batch);
    else void completed.then(complete);
  }

  #recall(assignment: Assignment, keep: 0 | 1): void {
    if (assignment.isDispatched)
      return assignment.threadSlot.thread.send({ type: 'recall', batch: assignment.id, keep });
    assignment.limit = Math.min(assignment.limit, keep);
    this.#reportProgress(assignment, assignment.limit - 1);
  }

  #dismissIfDone(worker: string): void {
    const isBusy = this.#all().some(({ threadSlot, isDispatched }) => isDispatched && threadSlot.thread.id === worker);
    if (!isBusy) this.lose(worker, LEAVING);
  }

  #reportProgress({ threadSlot, engineBatch }: Assignment, running: number): void {
    this.#host?.receive(threadSlot.thread.id, { type: 'progress', batch: engineBatch, running, elapsed: 0 });
  }

  #finish(assignment: Assignment): void {
    this.#assignments.delete(assignment.engineBatch);
    for (const [question, { asker }] of this.#questions) if (asker === assignment) this.#questions.delete(question);
    this.#owner.finish(assignment);
  }

  #yieldedLike({ isShared }: Assignment): Set<ThreadSlot> {
    return isShared ? this.#yielded.shared : this.#yielded.sent;
  }

  #all(): Assignment[] {
    return [...this.#assignments.values()];
  }
}

/** Whether the engine knows that one of two batches waits for the other. */
function areInLine(one: Assignment, other: Assignment | undefined): boolean {
  return one.session === other?.session && one.threadSlot === other.threadSlot && one.isShared === other.isShared;
}
