import { checkOptions, rules } from '../../base/check-options.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import { withinTime } from '../../base/within-time.js';
import type { Graph } from '../../graph/graph.js';
import type { Device, DeviceSpeed, Job, Precision } from '../../plugins/device.js';
import { CompiledJob } from './compiled-job.js';
import type { Host } from './host.js';
import { readJob } from './job.js';
import { MapCall, type MapContext } from './map-call.js';
import { OnePerTurn } from './one-per-turn.js';
import { Output } from './output.js';
import { Pipeline } from './pipeline.js';
import { Placement } from './placement.js';
import { REDUCTIONS, type MapInputs, type MapOutput, type ReduceOptions } from './signature.js';

/** Kernels hold code and device memory, so only those of the most recent jobs are kept. */
const KEPT_JOBS = 32;

/** The longest wait for a device's `measure`. */
const MEASURING_MILLISECONDS = 5000;

const MAP_RULES = {
  precision: rules.oneOf('f64', 'f32'),
  reduce: rules.oneOf(...REDUCTIONS),
  signal: rules.signal,
  onProgress: rules.function,
  onDeviceError: rules.function,
  onPlacement: rules.function,
};

/** What `engine.map` does. It closes the kernels that it made, and leaves the devices to their owner. */
export class Mapper implements MapContext {
  readonly host: Host;
  readonly onePerTurn = new OnePerTurn();
  readonly #graphIds = new WeakMap<Graph, number>();
  /** In both, the least recently used first. */
  readonly #jobs = new Map<string, CompiledJob>();
  readonly #placements = new Map<string, Placement>();
  readonly #speeds = new Map<Device, Promise<DeviceSpeed | undefined>>();
  readonly #calls = new Map<MapCall, Promise<void>>();
  #graphs = 0;
  #closed = false;

  constructor(host: Host) {
    this.host = host;
  }

  async map(
    graph: Graph,
    wanted: MapOutput,
    inputs: MapInputs,
    options: Partial<ReduceOptions> = {},
  ): Promise<unknown> {
    checkOptions('engine.map()', options, MAP_RULES);
    const { precision = 'f64', reduce, signal } = options;
    const { job, columns, rows } = readJob(graph, wanted, inputs, reduce);
    const all = await this.host.devices();
    const devices = withPrecision(all, precision);
    if (this.#closed) throw new DagwrightError('CLOSED', 'The engine is closed. Create another to call map().');
    if (signal?.aborted) throw aborted(signal.reason);

    const placement = this.#placement(precision + this.#keyOf(graph, job), job, devices, all);
    const call = new MapCall(this, devices, rows, options);
    const output = new Output(rows, reduce);
    const work = placement.parts(rows).then((parts) => {
      if (parts !== undefined) return new Pipeline(call, job, columns, parts, output).run(rows);
      const target = call.target(graph, job, { nodes: placement.calls, device: undefined }, true);
      return call.split(target, { columns, count: rows, output, offset: 0 });
    });
    const abort = (): void => call.stop(aborted(signal?.reason));
    signal?.addEventListener('abort', abort);
    try {
      await this.#calls.set(call, call.complete(work)).get(call);
    } finally {
      signal?.removeEventListener('abort', abort);
      this.#calls.delete(call);
    }
    options.onPlacement?.(call.placement(job.graph));
    return output.value;
  }

  async close(): Promise<void> {
    this.#closed = true;
    for (const call of this.#calls.keys()) call.stop(aborted(new Error('the engine was closed')));
    await Promise.allSettled([...this.#calls.values(), ...this.#speeds.values()]);
    await Promise.all(Array.from(this.#jobs.values(), (job) => job.close()));
    this.#jobs.clear();
    this.#placements.clear();
  }

  compiledJob(graph: Graph, job: Job): CompiledJob {
    const key = this.#keyOf(graph, job);
    const compiledJob = this.#jobs.get(key) ?? new CompiledJob(job);
    this.#jobs.delete(key);
    for (const [oldKey, old] of this.#jobs) {
      if (this.#jobs.size < KEPT_JOBS) break;
      if (old.idle && this.#jobs.delete(oldKey)) void old.close();
    }
    this.#jobs.set(key, compiledJob);
    return compiledJob;
  }

  #placement(key: string, job: Job, admitted: readonly Device[], all: readonly Device[]): Placement {
    let placement = this.#placements.get(key);
    if (placement === undefined) {
      placement = new Placement(job, admitted, (device) => this.#speedOf(device));
      placement.check(all);
    }
    this.#placements.delete(key);
    if (this.#placements.size === KEPT_JOBS) this.#placements.delete(this.#placements.keys().next().value!);
    this.#placements.set(key, placement);
    return placement;
  }

  async #speedOf(device: Device): Promise<DeviceSpeed | undefined> {
    if (!this.#speeds.has(device) && !this.#closed) this.#speeds.set(device, measure(device));
    return this.#speeds.get(device);
  }

  /** A graph only grows, so a node's index means the same computation for good. */
  #keyOf(graph: Graph, { output, inputs, shared, reduce }: Job): string {
    if (!this.#graphIds.has(graph)) this.#graphIds.set(graph, this.#graphs++);
    return JSON.stringify([this.#graphIds.get(graph), output, [...inputs], shared, reduce]);
  }
}

/** Undefined if that fails or takes too long. A device that is broken is reported when it is given rows. */
async function measure(device: Device): Promise<DeviceSpeed | undefined> {
  try {
    return await withinTime(device.measure(), MEASURING_MILLISECONDS);
  } catch {
    return undefined;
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
