import { withinTime } from '../../base/within-time.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Graph } from '../../graph/graph.js';
import type { Device, Job } from '../../plugins/device.js';
import type { CompiledJob } from './compiled-job.js';
import type { Host } from './host.js';
import type { OnePerTurn } from './one-per-turn.js';
import type { Rows } from './piece-runner.js';
import type { MapOptions, PlacedRows } from './signature.js';
import { Split, type Target } from './split.js';

/** How long a call that has ended waits for its last pieces, so that a stuck device cannot hang it. */
const GRACE_MILLISECONDS = 1000;

/** What the calls of one engine share. */
export interface MapContext {
  readonly host: Host;
  readonly onePerTurn: OnePerTurn;
  compiledJob(graph: Graph, job: Job): CompiledJob;
}

/** One call of `engine.map`: what it holds, what it has done, and how it ends. */
export class MapCall {
  readonly host: Host;
  readonly #context: MapContext;
  readonly #devices: readonly Device[];
  readonly #total: number;
  readonly #options: MapOptions;
  readonly #over = new AbortController();
  #reject: ((error: unknown) => void) | undefined;
  #isStopped = false;
  readonly #jobs: CompiledJob[] = [];
  readonly #splits = new Set<Split>();
  /** By the nodes of a part, and by device. */
  readonly #placed = new Map<ArrayLike<number>, Map<string, number>>();
  #done = 0;

  constructor(context: MapContext, devices: readonly Device[], total: number, options: MapOptions) {
    this.host = context.host;
    this.#context = context;
    this.#devices = devices;
    this.#total = total;
    this.#options = options;
  }

  get signal(): AbortSignal {
    return this.#over.signal;
  }

  /** Throws once it has been stopped. */
  check(): void {
    if (this.#isStopped) this.signal.throwIfAborted();
  }

  stop(error: unknown): void {
    this.#isStopped = true;
    this.#reject?.(error);
    this.#over.abort(error);
    for (const split of this.#splits) split.stop(error);
  }

  /** Settles as `work` does, or when it is stopped; but only once its claims are released. */
  async complete(work: Promise<void>): Promise<void> {
    try {
      await new Promise((resolve, reject) => work.then(resolve, (this.#reject = reject)));
    } catch (error) {
      this.stop(error);
      throw error;
    } finally {
      const drained = Promise.all(Array.from(this.#splits, (split) => split.drained()));
      const left = drained.then(() => Promise.all(this.#jobs.map((job) => job.leave())));
      await withinTime(left, GRACE_MILLISECONDS);
    }
  }

  /** Keeps the kernels of a part until the call ends. `isLast`: its rows are done when it has done them. */
  target(
    graph: Graph,
    job: Job,
    { nodes, device }: { readonly nodes: ArrayLike<number>; readonly device: string | undefined },
    isLast: boolean,
  ): Target {
    this.check();
    const compiledJob = this.#context.compiledJob(graph, job);
    compiledJob.enter();
    this.#jobs.push(compiledJob);
    return {
      job: compiledJob,
      devices: this.#devices.filter(({ name }) => (device ?? name) === name),
      errors: new Map(),
      onPiece: ({ name }, rows) => this.note(nodes, name, rows, isLast),
      onDeviceError: this.#options.onDeviceError,
    };
  }

  async split(target: Target, rows: Rows): Promise<void> {
    const split = new Split(this.host, this.#context.onePerTurn, target, rows);
    this.#splits.add(split);
    await split.run();
    void split.drained().then(() => this.#splits.delete(split));
  }

  note(nodes: ArrayLike<number>, device: string, rows: number, isLast: boolean): void {
    if (rows === 0 || this.#isStopped) return;
    const byDevice = this.#placed.get(nodes) ?? new Map<string, number>();
    this.#placed.set(nodes, byDevice.set(device, (byDevice.get(device) ?? 0) + rows));
    if (isLast) this.#done += rows;
    this.#options.onProgress?.({ device, rows, done: this.#done, total: this.#total });
  }

  placement(view: GraphView): PlacedRows[] {
    return [...this.#placed].flatMap(([nodes, byDevice]) =>
      Array.from(byDevice, ([device, rows]) => ({ nodes: Array.from(nodes, (node) => view.id(node)), device, rows })),
    );
  }
}
