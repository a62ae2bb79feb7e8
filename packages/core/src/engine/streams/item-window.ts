import { DagwrightError, type RaisedError } from '../../base/dagwright-error.js';
import { describe } from '../../base/describe.js';
import { isThenable } from '../../base/awaitable.js';
import { Ring } from '../../base/ring.js';
import type { Frame, Run, ValuePolicy } from '../../scheduler/index.js';
import type { RunResult } from '../../base/run-result.js';
import type { Execution } from '../runs/execution.js';
import { errorOf } from '../runs/frame-error.js';
import { FrameResult } from '../runs/frame-result.js';
import type { StreamPlan } from './stream-plan.js';

/** What became of one item of a stream. `index` counts the source's items from 0. */
export type StreamItem<Inputs = unknown, ItemError extends DagwrightError = DagwrightError> = {
  readonly index: number;
  readonly inputs: Inputs;
} & (
  | { readonly ok: true; readonly result: RunResult; readonly error?: undefined }
  | { readonly ok: false; readonly error: ItemError; readonly result?: undefined }
);

/** Enough items to share the cost of a turn of the scheduler, or of a batch. */
export const WORTH_A_FLUSH = 32;

/** Taken now, since fake timers replace it. */
const nextTick = globalThis.process?.nextTick?.bind(process);

/** A frame, with the item that is in it. */
interface ItemSlot<Inputs> {
  readonly frame: Frame;
  index: number;
  inputs: Inputs | undefined;
  done: boolean;
  /** Why it never started. */
  refusal: DagwrightError | undefined;
}

/** The items that have been read and not yet taken. There is a frame for each, so their number is bounded. */
export class ItemWindow<Inputs> {
  /** Frames that the scheduler has, or is about to. */
  running = 0;
  readonly #execution: Execution;
  readonly #plan: StreamPlan;
  readonly #run: Run;
  readonly #ordered: boolean;
  readonly #slots: readonly ItemSlot<Inputs>[];
  readonly #free: ItemSlot<Inputs>[];
  /** In the order in which they are to be taken. */
  readonly #queue = new Ring<ItemSlot<Inputs>>();
  readonly #opening = new Ring<Frame>();
  readonly #onEnd: () => void;
  #count = 0;
  #flushing = false;

  /** `onEnd` hears that an item is done. It must not call into the scheduler. */
  constructor(execution: Execution, plan: StreamPlan, ordered: boolean, onEnd: () => void) {
    const { run } = plan;
    this.#execution = execution;
    this.#plan = plan;
    this.#run = run;
    this.#ordered = ordered;
    this.#onEnd = onEnd;
    this.#slots = run.frames.map((frame) => ({ frame, index: 0, inputs: undefined, done: false, refusal: undefined }));
    this.#free = this.#slots.toReversed();
    execution.itemOf = (frame) => this.#slotOf(frame).index;
    execution.attach(run, {
      frameEnded: (frame) => this.#ended(this.#slotOf(frame)),
      crash: (error) => {
        this.running = 0;
        execution.abort(error);
      },
    });
  }

  get room(): number {
    return this.#free.length;
  }

  get size(): number {
    return this.#slots.length - this.#free.length;
  }

  get hasNext(): boolean {
    return this.#queue.size > 0 && this.#queue.at(0).done;
  }

  /** The item starts at the next `flush`. */
  add(inputs: Inputs): void {
    const { reader, shared, session } = this.#plan;
    const { values, program } = this.#run;
    const slot = this.#free.pop()!;
    const { frame } = slot;
    slot.index = this.#count++;
    slot.inputs = inputs;
    slot.done = false;
    if (this.#ordered) this.#queue.push(slot);
    this.running++;
    try {
      reader.read(inputs, values, frame.base);
      for (let index = 0; index < shared.length; index++) values[frame.base + shared[index][0]] = shared[index][1];
      if (session === undefined) return this.#opening.push(frame);
      const given: unknown[] = [];
      for (const node of program.inputs) given[node] = values[frame.base + node];
      const policy = session.sourceFor(given);
      const open = (found: ValuePolicy): void => {
        frame.policy = found;
        this.#opening.push(frame);
      };
      if (!isThenable(policy)) return open(policy);
      void Promise.resolve(policy)
        .then(open, (error: unknown) => this.#refuse(slot, error))
        .then(() => this.flush());
    } catch (error) {
      this.#refuse(slot, error);
    }
  }

  /** Starts the items that were added, together, so that they share batches. */
  flush(): void {
    if (this.#opening.size > 0) this.#execution.driver.inbox.post(this.#open);
  }

  /** More items may be a few microtasks away, so this waits for those, but never for I/O. */
  flushSoon(): void {
    if (this.#opening.size >= WORTH_A_FLUSH || nextTick === undefined) return this.flush();
    if (this.#opening.size === 0 || this.#flushing) return;
    this.#flushing = true;
    nextTick(() => {
      this.#flushing = false;
      this.flush();
    });
  }

  take(): StreamItem<Inputs, RaisedError> {
    const run = this.#run;
    const slot = this.#queue.shift();
    const { frame, index, refusal } = slot;
    const inputs = slot.inputs as Inputs;
    const result = refusal === undefined ? FrameResult.ofItem(run, frame) : undefined;
    const error = (refusal ?? errorOf(frame, result!)) as RaisedError | undefined;
    slot.inputs = slot.refusal = undefined;
    run.clear(frame);
    this.#free.push(slot);
    return error === undefined ? { ok: true, index, inputs, result: result! } : { ok: false, index, inputs, error };
  }

  readonly #open = (): void => {
    const { driver, aborted } = this.#execution;
    while (this.#opening.size > 0) {
      const frame = this.#opening.shift();
      if (aborted === undefined) driver.scheduler.open(this.#run, frame);
      else this.#refuse(this.#slotOf(frame), aborted);
    }
  };

  #slotOf({ top }: Frame): ItemSlot<Inputs> {
    return this.#slots[top.base && top.base / top.capacity];
  }

  #refuse(slot: ItemSlot<Inputs>, cause: unknown): void {
    const message = `The inputs of item ${slot.index} could not be read: ${describe(cause)}`;
    slot.refusal = cause instanceof DagwrightError ? cause : new DagwrightError('INVALID_ARGUMENT', message, { cause });
    this.#ended(slot);
  }

  #ended(slot: ItemSlot<Inputs>): void {
    slot.done = true;
    this.running--;
    if (!this.#ordered) this.#queue.push(slot);
    this.#onEnd();
  }
}
