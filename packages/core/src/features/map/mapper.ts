import { checkOptions, rules } from '../../base/check-options.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import type { Graph } from '../../graph/graph.js';
import type { Device, Job, Precision } from '../../plugins/device.js';
import { CompiledJob } from './compiled-job.js';
import { jobOf } from './job.js';
import type { MapInputs, MapOptions, MapOutput, MapResult } from './signature.js';
import { Split, type Host } from './split.js';
import { OnePerTurn } from './one-per-turn.js';

/** Kernels hold code and device memory, so only those of the most recent jobs are kept. */
const KEPT_JOBS = 32;

/** How long a call that has ended waits for its last pieces, so that a stuck device cannot hang it. */
const GRACE_MILLISECONDS = 1000;

const MAP_RULES = {
  precision: rules.oneOf('f64', 'f32'),
  signal: rules.signal,
  onProgress: rules.function,
  onDeviceError: rules.function,
};

export interface MapperHost extends Host {
  devices(): Promise<readonly Device[]>;
}

/** What `engine.map` does. It closes the kernels that it made, and leaves the devices to their owner. */
export class Mapper {
  readonly #host: MapperHost;
  readonly #onePerTurn = new OnePerTurn();
  readonly #graphIds = new WeakMap<Graph, number>();
  /** The least recently used first. */
  readonly #jobs = new Map<string, CompiledJob>();
  readonly #splits = new Map<Split, Promise<unknown>>();
  #graphs = 0;
  #closed = false;

  constructor(host: MapperHost) {
    this.#host = host;
  }

  async map<Output extends MapOutput>(
    graph: Graph,
    output: Output,
    inputs: MapInputs,
    options: MapOptions = {},
  ): Promise<MapResult<Output>> {
    checkOptions('engine.map()', options, MAP_RULES);
    const { job, columns, rows } = jobOf(graph, output, inputs);
    const devices = withPrecision(await this.#host.devices(), options.precision ?? 'f64');
    if (this.#closed) throw new DagwrightError('CLOSED', 'The engine is closed. Create another to call map().');
    if (options.signal?.aborted) throw aborted(options.signal.reason);

    const compiledJob = this.#compiledJob(graph, job);
    const split = new Split(this.#host, this.#onePerTurn, { job: compiledJob, columns, rows, options });
    const result = complete(split, devices, compiledJob, options.signal).finally(() => this.#splits.delete(split));
    this.#splits.set(split, result);
    return (await result) as MapResult<Output>;
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const split of this.#splits.keys()) split.stop(aborted(new Error('the engine was closed')));
    await Promise.allSettled(this.#splits.values());
    await Promise.all(Array.from(this.#jobs.values(), (job) => job.close()));
    this.#jobs.clear();
  }

  #compiledJob(graph: Graph, job: Job): CompiledJob {
    if (!this.#graphIds.has(graph)) this.#graphIds.set(graph, this.#graphs++);
    // A graph only grows, so a node's index means the same computation for good.
    const key = JSON.stringify([this.#graphIds.get(graph), job.output, [...job.inputs], job.shared]);
    const compiledJob = this.#jobs.get(key) ?? new CompiledJob(job);
    this.#jobs.delete(key);
    for (const [oldKey, old] of this.#jobs) {
      if (this.#jobs.size < KEPT_JOBS) break;
      if (old.idle && this.#jobs.delete(oldKey)) void old.close();
    }
    this.#jobs.set(key, compiledJob);
    return compiledJob;
  }
}

/** Runs a split, and waits until its claims are released. */
async function complete(
  split: Split,
  devices: readonly Device[],
  job: CompiledJob,
  signal?: AbortSignal,
): Promise<unknown> {
  const abort = (): void => split.stop(aborted(signal?.reason));
  signal?.addEventListener('abort', abort);
  job.enter();
  try {
    return await split.run(devices);
  } finally {
    signal?.removeEventListener('abort', abort);
    let timer: ReturnType<typeof setTimeout> | undefined;
    const grace = new Promise((resolve) => (timer = setTimeout(resolve, GRACE_MILLISECONDS)));
    await Promise.race([split.drained().then(() => job.leave()), grace]);
    clearTimeout(timer);
  }
}

function withPrecision(devices: readonly Device[], precision: Precision): readonly Device[] {
  const admitted = [...new Set(devices)].filter((device) => precision === 'f32' || device.precision !== 'f32');
  if (admitted.length > 0) return admitted;
  throw new DagwrightError(
    'UNSUPPORTED',
    devices.length === 0
      ? 'engine.map() needs a device. Pass one to createEngine, such as { devices: [wasm()] } from "dagwright/devices".'
      : `Device ${devices.map(({ name }) => quote(name)).join(', ')} has only single precision. ` +
          "Pass { precision: 'f32' } to engine.map(), or add an f64 device such as wasm().",
  );
}

function aborted(cause: unknown): DagwrightError {
  return new DagwrightError('ABORTED', `engine.map() was cancelled: ${describe(cause)}`, { cause });
}
