import type { ValueSource } from '../../driver/value-requests.js';
import type { Recorder } from '../../features/trace/recorder.js';
import type { GraphView } from '../../graph/graph-view.js';
import { EXPANDS } from '../../program/program.js';
import type {
  Ending,
  Frame,
  Measures,
  Observer,
  QueueHistory,
  Run,
  TrackedCapacity,
  Worker,
} from '../../scheduler/index.js';
import { sizeOf } from '../../values/size-of.js';
import type { RunEvents } from '../events.js';

/** Whoever hears of a run's nodes. */
export interface EventSink {
  readonly id: number;
  readonly recorder: Recorder | undefined;
  /** In a stream, the index of a frame's item. */
  readonly itemOf: ((frame: Frame) => number) | undefined;
  now(): number;
  hears(name: keyof RunEvents): boolean;
  emit<Name extends keyof RunEvents>(name: Name, event: RunEvents[Name]): void;
}

/** Turns what the scheduler says of a run's nodes into events, and passes it on to the trace. */
export class RunObserver implements Observer {
  readonly #sink: EventSink;
  readonly #run: Run;
  #hearsStart = false;
  #hearsDone = false;
  #hearsMiss = false;
  #lastCallee: unknown;
  #lastName = '';
  /** A listener may take `node:done` to mean that the node will not run again after a crash, or has its value. */
  #unsaved: Map<number, { readonly event: RunEvents['node:done']; readonly builtAt: number | undefined }> | undefined;

  constructor(sink: EventSink, run: Run) {
    this.#sink = sink;
    this.#run = run;
    this.listenerAdded();
  }

  listenerAdded(): void {
    this.#hearsStart = this.#sink.hears('node:start');
    this.#hearsDone = this.#sink.hears('node:done');
    this.#hearsMiss = this.#sink.hears('node:miss');
  }

  ready(cell: number, queue: QueueHistory): void {
    this.#sink.recorder?.ready(cell, queue);
  }

  started(cell: number, worker: Worker, atRunLimit: boolean): void {
    this.#sink.recorder?.started(cell, atRunLimit);
    if (this.#hearsMiss) this.#missed(cell);
    if (this.#hearsStart) this.#sink.emit('node:start', this.#ofAttempt(cell, worker.id));
  }

  ended(cell: number, ending: Ending, measures: Measures): void {
    const sink = this.#sink;
    sink.recorder?.ended(cell, ending, measures);
    if (ending.outcome === 'done' && this.#hearsDone) this.#done(cell, ending.worker.id, measures);
    else if (ending.outcome === 'reused' && sink.hears('node:reused')) sink.emit('node:reused', this.#ofNode(cell));
  }

  expanded(cell: number, child: Frame): void {
    const sink = this.#sink;
    sink.recorder?.expanded(cell, child);
    if (sink.hears('node:expand'))
      sink.emit('node:expand', { ...this.#ofNode(cell), nodes: child.program.order.length });
  }

  saved(cell: number): void {
    const sink = this.#sink;
    const unsaved = this.#unsaved?.get(cell);
    if (sink.recorder !== undefined && this.#expands(cell))
      sink.recorder.resolved(cell, sizeOf(this.#run.values[cell]));
    if (unsaved === undefined) return;
    this.#unsaved!.delete(cell);
    const { event, builtAt } = unsaved;
    if (builtAt === undefined) return sink.emit('node:done', event);
    const duration = event.duration + sink.now() - builtAt;
    sink.emit('node:done', { ...event, duration, size: sizeOf(this.#run.values[cell]) });
  }

  fellBack(cell: number, error: unknown, attempts: number): void {
    this.#unsaved?.delete(cell);
    this.#sink.emit('node:fallback', { ...this.#ofNode(cell), attempts, error });
  }

  passedOver(cell: number): void {
    const { program, base } = this.#run.frameOf(cell);
    const { view } = program;
    this.#sink.recorder?.passedOver(cell);
    if (this.#sink.hears('node:skipped')) this.skipped(cell, view.id(view.edges[view.argumentEnd(cell - base)]));
  }

  retried(cell: number, error: unknown, delay: number): void {
    this.#unsaved?.delete(cell);
    this.#sink.recorder?.backsOff(cell, delay);
    this.#sink.emit('node:retry', { ...this.#ofNode(cell), attempt: this.#run.attemptOf(cell) - 1, error, delay });
  }

  failed(cell: number, error: unknown, attempts: number): void {
    this.#unsaved?.delete(cell);
    this.#sink.emit('node:failed', { ...this.#ofNode(cell), attempts, error });
  }

  skipped(cell: number, cause: string | undefined): void {
    this.#unsaved?.delete(cell);
    if (this.#sink.hears('node:skipped')) this.#sink.emit('node:skipped', { ...this.#ofNode(cell), cause });
  }

  resizing(owner: TrackedCapacity): void {
    this.#sink.recorder?.resizing(owner);
  }

  reported(cell: number, worker: string, data: unknown): void {
    this.#sink.emit('node:report', Object.assign(this.#ofAttempt(cell, worker), { data }));
  }

  #missed(cell: number): void {
    const { policy, base } = this.#run.frameOf(cell);
    const miss = (policy as ValueSource | undefined)?.takeMiss(cell - base);
    if (miss !== undefined) this.#sink.emit('node:miss', { ...this.#ofNode(cell), ...miss });
  }

  #done(cell: number, worker: string, { duration = 0, size = 0 }: Measures): void {
    const sink = this.#sink;
    const frame = this.#run.frameOf(cell);
    const { view } = frame.program;
    const node = cell - frame.base;
    const event = {
      run: sink.id,
      node: view.id(node),
      task: this.#taskOf(view, node),
      item: sink.itemOf?.(frame),
      worker,
      attempt: frame.attemptOf(node),
      duration,
      size,
    };
    if (frame.expansion !== undefined) addParent(event, view);
    const expands = this.#expands(cell);
    if (frame.policy === undefined && !expands) sink.emit('node:done', event);
    else (this.#unsaved ??= new Map()).set(cell, { event, builtAt: expands ? sink.now() : undefined });
  }

  #expands(cell: number): boolean {
    return this.#run.growth !== undefined && (this.#run.traitsOf(cell) & EXPANDS) !== 0;
  }

  /** A function's name is slow to read. */
  #taskOf(view: GraphView, node: number): string {
    const callee = view.callee(node);
    if (callee !== this.#lastCallee) this.#lastName = view.calleeName(node);
    this.#lastCallee = callee;
    return this.#lastName;
  }

  #ofNode(cell: number): RunEvents['node:reused'] {
    const { id, itemOf } = this.#sink;
    const frame = this.#run.frameOf(cell);
    const { view } = frame.program;
    const node = cell - frame.base;
    const event = { run: id, node: view.id(node), task: this.#taskOf(view, node), item: itemOf?.(frame) };
    if (frame.expansion !== undefined) addParent(event, view);
    return event;
  }

  #ofAttempt(cell: number, worker: string): RunEvents['node:start'] {
    const { run, node, task, item, parent } = this.#ofNode(cell);
    const event = { run, node, task, item, worker, attempt: this.#run.attemptOf(cell) };
    return parent === undefined ? event : Object.assign(event, { parent });
  }
}

function addParent(event: { readonly node: string; parent?: string | undefined }, child: GraphView): void {
  event.parent = child.table.ids.parentId;
}
