import type { Clock } from '../../base/clock.js';
import { describe } from '../../base/describe.js';
import type { Program } from '../../program/program.js';
import { NOTHING } from '../../resources/resources.js';
import type { Ending, Measures, QueueHistory, Worker, WorkerDirectory } from '../../scheduler/index.js';
import { AttemptLog, type Draft } from './attempt-log.js';
import { settleAttempts } from './settle-attempts.js';
import type { Trace, TraceAttempt, TraceNode, TraceTransfer, TraceWait } from '../../base/trace.js';

/** Records one run. Until `finish`, a `node` is an index in the graph's view. */
export class Recorder {
  /** By node, the bytes of its value, or NaN. */
  readonly sizes: Float64Array;
  readonly #program: Program;
  readonly #clock: Clock;
  readonly #origin: number;
  readonly #log: AttemptLog;
  readonly #waits: Draft<TraceWait>[] = [];
  readonly #workers = new Map<string, { readonly index: number; readonly worker: Worker }>();
  // By node: when it became ready and when it started (NaN if unknown), its queue, and that queue's closings by then.
  readonly #ready: Float64Array;
  readonly #start: Float64Array;
  readonly #queues: (QueueHistory | undefined)[];
  readonly #closings: Int32Array;
  readonly #end: Float64Array;
  /** The clock when it was last read. */
  #latest = 0;
  #lastWorker: Worker | undefined;
  #lastIndex = 0;

  constructor(program: Program, clock: Clock) {
    const { size } = program.view;
    this.#program = program;
    this.#clock = clock;
    this.#origin = clock.now();
    this.#log = new AttemptLog(program.order.length);
    this.sizes = new Float64Array(size).fill(NaN);
    this.#ready = new Float64Array(size).fill(NaN);
    this.#start = new Float64Array(size).fill(NaN);
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    this.#queues = new Array<QueueHistory | undefined>(size).fill(undefined);
    this.#closings = new Int32Array(size);
    this.#end = new Float64Array(size);
  }

  ready(node: number, queue: QueueHistory): void {
    if (Number.isNaN(this.#ready[node])) this.#ready[node] = this.#now();
    this.#queues[node] = queue;
    this.#closings[node] = queue.closings - (queue.closed === undefined ? 0 : 1);
  }

  started(node: number, atRunLimit: boolean): void {
    const queue = this.#queues[node];
    const now = (this.#start[node] = this.#now());
    if (queue === undefined) return;
    const reason = queue.closings > this.#closings[node] ? queue.lastClosed : atRunLimit ? 'concurrency' : undefined;
    this.#queues[node] = undefined;
    if (reason === undefined) return;
    const detail = reason === 'resources' ? queue.conditions.cost!.names.join(', ') : undefined;
    this.#waits.push({ node, reason, start: this.#ready[node], end: now, ...(detail && { detail }) });
  }

  backsOff(node: number, delay: number): void {
    const now = this.#now();
    if (delay > 0) this.#waits.push({ node, reason: 'backoff', start: now, end: now + delay });
  }

  ended(
    node: number,
    attempt: number,
    { outcome, worker, slot, error }: Ending,
    { duration, startedAt, size }: Measures,
  ): void {
    const known = Number.isNaN(this.#ready[node]) && outcome !== 'reused' ? this.#releasedAt(node) : this.#ready[node];
    const told = startedAt === undefined ? this.#start[node] : startedAt - this.#clock.timeOrigin - this.#origin;
    // The outcomes of a batch arrive together, and one reading of the clock serves them all.
    const now =
      duration !== undefined && Math.max(told, known || 0) + duration <= this.#latest ? this.#latest : this.#now();
    // Another machine's clock may be off, but a call ran after it was ready and before it was heard of.
    const start = Math.max(known || 0, Math.min(Number.isNaN(told) ? now : told, now - (duration ?? 0)));
    const end = duration === undefined ? now : Math.min(now, start + duration);
    const ready = Number.isNaN(known) ? start : known;
    if (worker !== this.#lastWorker) this.#lastIndex = this.#indexOf((this.#lastWorker = worker));
    this.#log.add(node, this.#lastIndex, slot ?? -1, attempt, ready, start, end);
    this.#end[node] = end;
    if (outcome === 'done') this.sizes[node] = size ?? NaN;
    else this.#log.mark(outcome, outcome === 'cancelled' || outcome === 'reused' ? undefined : errorText(error));
    this.#ready[node] = this.#start[node] = NaN;
  }

  /** The way to the trace. Putting it together takes time, which a caller who only keeps slow runs' traces saves. */
  finish(outcome: Trace['outcome'], directory: WorkerDirectory, concurrency: number | undefined): () => Trace {
    const duration = this.#now();
    const usesMain = this.#program.requirements.some((needs) => directory.belongsOnMain(needs));
    for (const worker of [...(usesMain ? [directory.main] : []), ...directory.workers.values()]) this.#indexOf(worker);
    const workers = Array.from(this.#workers.values(), ({ worker }) => worker);
    const head = {
      startedAt: this.#clock.timeOrigin + this.#origin,
      duration,
      outcome,
      ...(concurrency !== undefined && concurrency < Infinity && { concurrency }),
      machines: [...new Map(workers.map(({ machine: { id, capacity } }) => [id, { id, capacity }])).values()],
      workers: workers.map(({ info }) => ({ id: info.id, machine: info.machine, slots: info.slots })),
    };
    this.#queues.length = 0;
    let trace: Trace | undefined;
    return () => (trace ??= { ...head, ...this.#body(duration) });
  }

  #body(duration: number): Pick<Trace, 'nodes' | 'attempts' | 'waits' | 'transfers'> {
    const { view, inputs, order, kinds, kindOf } = this.#program;
    const listed = [...inputs, ...order];
    const indexes = new Int32Array(view.size);
    listed.forEach((node, index) => (indexes[node] = index));
    const nodes = listed.map((node): TraceNode => {
      const edges = view.edges.subarray(view.edgeStart[node], view.edgeStart[node + 1]);
      return {
        id: view.id(node),
        ...(!view.isInput(node) && { task: view.calleeName(node) }),
        cost: (!view.isInput(node) && kinds[kindOf[node]].conditions.cost?.resources) || NOTHING,
        arguments: [...new Set(edges)].map((argument) => indexes[argument]),
        ...(!Number.isNaN(this.sizes[node]) && { size: this.sizes[node] }),
      };
    });
    const attempts = this.#log.read();
    settleAttempts(attempts, (node) => view.task(node)?.group !== undefined);
    for (const record of [...attempts, ...this.#waits]) record.node = indexes[record.node];
    for (const wait of this.#waits) wait.end = Math.min(wait.end, duration);
    return { nodes, attempts, waits: this.#waits, transfers: transfersOf(nodes, attempts) };
  }

  /** For a node that a worker went on to by itself. */
  #releasedAt(node: number): number {
    const { edgeStart, edges } = this.#program.view;
    let latest = 0;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++)
      latest = Math.max(latest, this.#end[edges[edge]]);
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

function errorText(error: unknown): string {
  return error instanceof Error ? `${error.name}: ${describe(error)}` : describe(error);
}

/** One for each value and each other worker that used it, at the moment of its first use there. */
function transfersOf(nodes: readonly TraceNode[], attempts: readonly TraceAttempt[]): TraceTransfer[] {
  const makers = new Int32Array(nodes.length).fill(-1);
  const transfers = new Map<number, TraceTransfer>();
  for (const { node: user, worker: to, start, outcome } of attempts) {
    if (outcome === 'reused') continue;
    for (const node of nodes[user].arguments) {
      const from = makers[node];
      const key = to * nodes.length + node;
      if (from < 0 || from === to || transfers.has(key)) continue;
      transfers.set(key, { node, from, to, bytes: nodes[node].size ?? 0, start, end: start });
    }
    if (outcome === 'done') makers[user] = to;
  }
  return [...transfers.values()];
}
