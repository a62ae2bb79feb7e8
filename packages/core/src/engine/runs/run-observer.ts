import type { Ending, Observer } from '../../scheduler/observer.js';
import type { Line } from '../../scheduler/queues/line.js';
import type { Run } from '../../scheduler/run.js';
import type { Worker } from '../../scheduler/workers/worker.js';
import type { RunEvents } from '../events.js';
import type { Execution } from './execution.js';

/** Turns what the scheduler says of a run's nodes into events, and passes it on to the trace. */
export class RunObserver implements Observer {
  readonly #execution: Execution;
  readonly #run: Run;
  /** A listener may take `node:done` to mean that the node will not run again after a crash. */
  #unsaved: Map<number, RunEvents['node:done']> | undefined;

  constructor(execution: Execution, run: Run) {
    this.#execution = execution;
    this.#run = run;
  }

  ready(cell: number, line: Line): void {
    this.#execution.recorder?.ready(cell, line);
  }

  started(cell: number, worker: Worker): void {
    const execution = this.#execution;
    execution.recorder?.started(cell);
    if (execution.hears('node:start')) execution.emit('node:start', this.#ofAttempt(cell, worker.id));
  }

  ended(cell: number, ending: Ending): void {
    const execution = this.#execution;
    const { outcome, worker, duration = 0, size = 0 } = ending;
    execution.recorder?.ended(cell, this.#attemptOf(cell), ending);
    if (outcome === 'done' && execution.hears('node:done')) {
      const event = Object.assign(this.#ofAttempt(cell, worker.id), { duration, size });
      if (this.#run.frameOf(cell).keeper === undefined) execution.emit('node:done', event);
      else (this.#unsaved ??= new Map()).set(cell, event);
    } else if (outcome === 'reused' && execution.hears('node:reused')) {
      execution.emit('node:reused', this.#ofNode(cell));
    }
  }

  saved(cell: number): void {
    const event = this.#unsaved?.get(cell);
    if (event === undefined) return;
    this.#unsaved!.delete(cell);
    this.#execution.emit('node:done', event);
  }

  retried(cell: number, error: unknown, delay: number): void {
    this.#execution.recorder?.backsOff(cell, delay);
    this.#execution.emit('node:retry', { ...this.#ofNode(cell), attempt: this.#attemptOf(cell) - 1, error, delay });
  }

  failed(cell: number, error: unknown, attempts: number): void {
    this.#execution.emit('node:failed', { ...this.#ofNode(cell), attempts, error });
  }

  skipped(cell: number, cause: number): void {
    if (!this.#execution.hears('node:skipped')) return;
    this.#execution.emit('node:skipped', {
      ...this.#ofNode(cell),
      cause: cause < 0 ? undefined : this.#run.idOf(cause),
    });
  }

  reported(cell: number, worker: string, data: unknown): void {
    this.#execution.emit('node:report', { ...this.#ofAttempt(cell, worker), data });
  }

  #attemptOf(cell: number): number {
    return this.#run.frameOf(cell).attemptOf(cell & this.#run.mask);
  }

  #ofNode(cell: number): RunEvents['node:reused'] {
    const run = this.#run;
    const { id, itemOf } = this.#execution;
    const task = run.program.view.callee(cell & run.mask)!.name;
    return { run: id, node: run.idOf(cell), task, item: itemOf?.(run.frameOf(cell)) };
  }

  #ofAttempt(cell: number, worker: string): RunEvents['node:start'] {
    const { run, node, task, item } = this.#ofNode(cell);
    return { run, node, task, item, worker, attempt: this.#attemptOf(cell) };
  }
}
