import type { Recorder } from '../../features/trace/recorder.js';
import type { Ending, Frame, Measures, Observer, QueueHistory, Run, Worker } from '../../scheduler/index.js';
import type { RunEvents } from '../events.js';

/** Whoever hears of a run's nodes. */
export interface EventSink {
  readonly id: number;
  readonly recorder: Recorder | undefined;
  /** In a stream, the index of a frame's item. */
  readonly itemOf: ((frame: Frame) => number) | undefined;
  hears(name: keyof RunEvents): boolean;
  emit<Name extends keyof RunEvents>(name: Name, event: RunEvents[Name]): void;
}

/** Turns what the scheduler says of a run's nodes into events, and passes it on to the trace. */
export class RunObserver implements Observer {
  readonly #sink: EventSink;
  readonly #run: Run;
  #hearsStart = false;
  #hearsDone = false;
  #lastCallee: unknown;
  #lastName = '';
  /** A listener may take `node:done` to mean that the node will not run again after a crash. */
  #unsaved: Map<number, RunEvents['node:done']> | undefined;

  constructor(sink: EventSink, run: Run) {
    this.#sink = sink;
    this.#run = run;
    this.listenerAdded();
  }

  listenerAdded(): void {
    this.#hearsStart = this.#sink.hears('node:start');
    this.#hearsDone = this.#sink.hears('node:done');
  }

  ready(cell: number, queue: QueueHistory): void {
    this.#sink.recorder?.ready(cell, queue);
  }

  started(cell: number, worker: Worker, atRunLimit: boolean): void {
    this.#sink.recorder?.started(cell, atRunLimit);
    if (this.#hearsStart) this.#sink.emit('node:start', this.#ofAttempt(cell, worker.id));
  }

  ended(cell: number, ending: Ending, measures: Measures): void {
    const sink = this.#sink;
    sink.recorder?.ended(cell, this.#run.attemptOf(cell), ending, measures);
    if (ending.outcome === 'done' && this.#hearsDone) this.#done(cell, ending.worker.id, measures);
    else if (ending.outcome === 'reused' && sink.hears('node:reused')) sink.emit('node:reused', this.#ofNode(cell));
  }

  saved(cell: number): void {
    const event = this.#unsaved?.get(cell);
    if (event === undefined) return;
    this.#unsaved!.delete(cell);
    this.#sink.emit('node:done', event);
  }

  retried(cell: number, error: unknown, delay: number): void {
    this.#sink.recorder?.backsOff(cell, delay);
    this.#sink.emit('node:retry', { ...this.#ofNode(cell), attempt: this.#run.attemptOf(cell) - 1, error, delay });
  }

  failed(cell: number, error: unknown, attempts: number): void {
    this.#sink.emit('node:failed', { ...this.#ofNode(cell), attempts, error });
  }

  skipped(cell: number, cause: number): void {
    if (!this.#sink.hears('node:skipped')) return;
    this.#sink.emit('node:skipped', {
      ...this.#ofNode(cell),
      cause: cause < 0 ? undefined : this.#run.idOf(cause),
    });
  }

  reported(cell: number, worker: string, data: unknown): void {
    this.#sink.emit('node:report', Object.assign(this.#ofAttempt(cell, worker), { data }));
  }

  #done(cell: number, worker: string, { duration = 0, size = 0 }: Measures): void {
    const run = this.#run;
    const sink = this.#sink;
    const frame = run.frameOf(cell);
    const attempt = frame.attemptOf(cell - frame.base);
    const item = sink.itemOf?.(frame);
    const event = {
      run: sink.id,
      node: run.idOf(cell),
      task: this.#taskOf(cell),
      item,
      worker,
      attempt,
      duration,
      size,
    };
    if (frame.policy === undefined) sink.emit('node:done', event);
    else (this.#unsaved ??= new Map()).set(cell, event);
  }

  /** A function's name is slow to read. */
  #taskOf(cell: number): string {
    const { program, mask } = this.#run;
    const callee = program.view.callee(cell & mask);
    if (callee !== this.#lastCallee) this.#lastName = program.view.calleeName(cell & mask);
    this.#lastCallee = callee;
    return this.#lastName;
  }

  #ofNode(cell: number): RunEvents['node:reused'] {
    const run = this.#run;
    const { id, itemOf } = this.#sink;
    return { run: id, node: run.idOf(cell), task: this.#taskOf(cell), item: itemOf?.(run.frameOf(cell)) };
  }

  #ofAttempt(cell: number, worker: string): RunEvents['node:start'] {
    const { run, node, task, item } = this.#ofNode(cell);
    return { run, node, task, item, worker, attempt: this.#run.attemptOf(cell) };
  }
}
