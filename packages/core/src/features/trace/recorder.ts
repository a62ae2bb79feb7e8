import type { Clock } from '../../base/clock.js';
import type { Trace, TraceLimit, TraceWait } from '../../base/trace.js';
import { amountOf, type Resources } from '../../resources/resources.js';
import type {
  Ending,
  Frame,
  Limit,
  Measures,
  QueueHistory,
  Run,
  TrackedCapacity,
  Worker,
  WorkerDirectory,
} from '../../scheduler/index.js';
import { AttemptLog, type Draft } from './attempt-log.js';
import { errorText } from './error-text.js';
import { bodyOf, type TracedGraph } from './trace-body.js';

/**
 * Records one run. Frames are used again, so here a `node` is its index in its graph plus the frame's `offset`, which
 * each child gets anew.
 */
export class Recorder {
  readonly #run: Run;
  readonly #clock: Clock;
  readonly #origin: number;
  readonly #log: AttemptLog;
  readonly #graphs: TracedGraph[] = [];
  readonly #waits: Draft<TraceWait>[] = [];
  readonly #workers = new Map<string, { readonly index: number; readonly worker: Worker }>();
  readonly #passedOver = new Set<number>();
  /** The most that machines and limits have had, for those that have changed. What ran before must still fit. */
  #earlier: Map<TrackedCapacity, Resources> | undefined;
  #count = 0;
  // By node: the bytes of its value, when it became ready and when it started (each NaN if unknown), its queue, that
  // queue's closings by then, and when it ended.
  #sizes: Float64Array = new Float64Array(0);
  #ready: Float64Array = new Float64Array(0);
  #start: Float64Array = new Float64Array(0);
  #queues: (QueueHistory | undefined)[] = [];
  #closings: Float64Array = new Float64Array(0);
  #end: Float64Array = new Float64Array(0);
  /** The clock when it was last read. */
  #latest = 0;
  #lastWorker: Worker | undefined;
  #lastIndex = 0;

  constructor(run: Run, clock: Clock) {
    this.#run = run;
    this.#clock = clock;
    this.#origin = clock.now();
    this.#log = new AttemptLog(run.program.order.length);
    this.#add(run.frames[0], undefined, undefined);
  }

  sized(cell: number, size: number): void {
    this.#sizes[this.#nodeOf(cell)] = size;
  }

  expanded(cell: number, child: Frame): void {
    this.#add(child, this.#nodeOf(child.expansion!.cell), this.#nodeOf(cell));
  }

  passedOver(cell: number): void {
    this.#passedOver.add(this.#nodeOf(cell));
  }

  ready(cell: number, queue: QueueHistory): void {
    const node = this.#nodeOf(cell);
    if (Number.isNaN(this.#ready[node])) this.#ready[node] = this.#now();
    this.#queues[node] = queue;
    this.#closings[node] = queue.closings - ((queue.closed ?? 'worker') === 'worker' ? 0 : 1);
  }

  started(cell: number, atRunLimit: boolean): void {
    const node = this.#nodeOf(cell);
    const queue = this.#queues[node];
    const now = (this.#start[node] = this.#now());
    if (queue === undefined) return;
    const reason = queue.closings > this.#closings[node] ? queue.lastClosed : atRunLimit ? 'concurrency' : undefined;
    this.#queues[node] = undefined;
    if (reason === undefined) return;
    const detail =
      reason === 'resources' ? queue.conditions.cost!.names.join(', ') : reason === 'limit' && queue.lastLimit;
    this.#waits.push({ node, reason, start: this.#ready[node], end: now, ...(detail && { detail }) });
  }

  backsOff(cell: number, delay: number): void {
    const now = this.#now();
    if (delay > 0) this.#waits.push({ node: this.#nodeOf(cell), reason: 'backoff', start: now, end: now + delay });
  }

  ended(
    cell: number,
    { outcome, worker, slot, error, isFallback }: Ending,
    { duration, startedAt, size }: Measures,
  ): void {
    const node = this.#nodeOf(cell);
    const isCall = outcome !== 'reused' && isFallback !== true;
    const known = Number.isNaN(this.#ready[node]) && isCall ? this.#releasedAt(cell) : this.#ready[node];
    const told = startedAt === undefined ? this.#start[node] : startedAt - this.#clock.timeOrigin - this.#origin;
    // The outcomes of a batch arrive together, and one reading of the clock serves them all.
    const now =
      duration !== undefined && Math.max(told, known || 0) + duration <= this.#latest ? this.#latest : this.#now();
    // Another machine's clock may be off, but a call ran after it was ready and before it was heard of.
    const start = Math.max(known || 0, Math.min(Number.isNaN(told) ? now : told, now - (duration ?? 0)));
    const end = duration === undefined ? now : Math.min(now, start + duration);
    const ready = Number.isNaN(known) ? start : known;
    if (worker !== this.#lastWorker) this.#lastIndex = this.#indexOf((this.#lastWorker = worker));
    this.#log.add(node, this.#lastIndex, slot ?? -1, this.#run.attemptOf(cell), ready, start, end);
    this.#end[node] = end;
    if (isFallback === true) this.#log.markFallback();
    else if (outcome === 'done') this.#sizes[node] = size ?? NaN;
    else this.#log.mark(outcome, outcome === 'cancelled' || outcome === 'reused' ? undefined : errorText(error));
    this.#ready[node] = this.#start[node] = NaN;
  }

  /** An expansion has its value, of so many bytes. */
  resolved(cell: number, size: number): void {
    this.sized(cell, size);
    this.#end[this.#nodeOf(cell)] = this.#now();
  }

  /** The way to the trace. Putting it together takes time, which a caller who only keeps slow runs' traces saves. */
  finish(outcome: Trace['outcome'], directory: WorkerDirectory): () => Trace {
    const duration = this.#now();
    const { kinds, settings } = this.#run;
    const { concurrency, origin } = settings;
    const { tenant, priority } = origin;
    const inUse = (named: Iterable<readonly [string, Limit]>): TraceLimit[] =>
      [...named]
        .filter(([name]) => kinds.some(({ conditions }) => conditions.cost?.names.includes(name)))
        .map(([name, limit]) => ({
          name,
          capacity: this.#mostOf(limit)[limit.name],
          ...(limit.per && { per: limit.per }),
        }));
    const limits = inUse(directory.limits.ofEngine.map((limit) => [limit.name, limit]));
    const tenantLimits = inUse(this.#run.tenantLimits ?? []);
    const usesMain = kinds.some(({ needs }) => directory.belongsOnMain(needs));
    for (const worker of [...(usesMain ? [directory.main] : []), ...directory.workers.values()]) this.#indexOf(worker);
    const workers = Array.from(this.#workers.values(), ({ worker }) => worker);
    const head = {
      startedAt: this.#clock.timeOrigin + this.#origin,
      duration,
      outcome,
      ...(concurrency !== undefined && concurrency < Infinity && { concurrency }),
      ...(tenant !== undefined && { tenant }),
      ...(priority !== 0 && { priority }),
      ...(limits.length > 0 && { limits }),
      ...(tenantLimits.length > 0 && { tenantLimits }),
      machines: [
        ...new Map(
          workers.map(({ machine }) => [machine.id, { id: machine.id, capacity: this.#mostOf(machine) }]),
        ).values(),
      ],
      workers: workers.map(({ info }) => ({ id: info.id, machine: info.machine, slots: info.slots })),
    };
    const record = { graphs: this.#graphs, sizes: this.#sizes, passedOver: this.#passedOver, waits: this.#waits };
    const log = this.#log;
    let trace: Trace | undefined;
    return () => (trace ??= { ...head, ...bodyOf(record, log.read(), duration) });
  }

  /** A machine or a limit is about to be given a new capacity. */
  resizing(owner: TrackedCapacity): void {
    (this.#earlier ??= new Map()).set(owner, this.#mostOf(owner));
  }

  #mostOf(owner: TrackedCapacity): Resources {
    const earlier = this.#earlier?.get(owner);
    if (earlier === undefined) return owner.capacity;
    const names = Object.keys({ ...earlier, ...owner.capacity });
    return Object.fromEntries(
      names.map((name) => [name, Math.max(amountOf(earlier, name), amountOf(owner.capacity, name))]),
    );
  }

  #add(frame: Frame, parent: number | undefined, builder: number | undefined): void {
    const { program } = frame;
    const offset = (frame.offset = this.#count);
    const count = (this.#count += program.view.size);
    this.#graphs.push({ program, offset, parent, builder });
    if (count <= this.#end.length) return;
    const length = Math.max(count, 2 * this.#end.length);
    const longer = (column: Float64Array, blank: number): Float64Array => {
      const copy = new Float64Array(length);
      copy.set(column);
      return blank === 0 ? copy : copy.fill(blank, column.length);
    };
    [this.#sizes, this.#ready, this.#start] = [this.#sizes, this.#ready, this.#start].map((each) => longer(each, NaN));
    [this.#closings, this.#end] = [this.#closings, this.#end].map((each) => longer(each, 0));
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    this.#queues = this.#queues.concat(new Array<undefined>(length - this.#queues.length).fill(undefined));
  }

  #nodeOf(cell: number): number {
    const { offset, base } = this.#run.frameOf(cell);
    return offset + cell - base;
  }

  /** For a node that a worker went on to by itself. */
  #releasedAt(cell: number): number {
    const { program, base, offset, expansion } = this.#run.frameOf(cell);
    const { edgeStart, edges } = program.view;
    let latest = expansion === undefined ? 0 : this.#end[this.#nodeOf(expansion.cell)];
    for (let edge = edgeStart[cell - base]; edge < edgeStart[cell - base + 1]; edge++)
      latest = Math.max(latest, this.#end[offset + edges[edge]]);
    return latest;
  }

  #now(): number {
    return (this.#latest = this.#clock.now() - this.#origin);
  }

  #indexOf(worker: Worker): number {
    const known = this.#workers.get(worker.id) ?? { index: this.#workers.size, worker };
    this.#workers.set(worker.id, known);
    return known.index;
  }
}
