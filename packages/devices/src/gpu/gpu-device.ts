import {
  checkOptions,
  DagwrightError,
  detectResources,
  GROUP_ROWS,
  inSlices,
  quote,
  rules,
  type Device,
  type DeviceSpeed,
  type Job,
  type Kernel,
  type Piece,
  type Precision,
  type Resources,
} from 'dagwright/core';
import { expandComposed } from '../functions/routines.js';
import { Listing } from '../listing/listing.js';
import { takingRanges, withReduce, type ReduciblePiece } from '../machine/abilities.js';
import { Lazy } from '../machine/lazy.js';
import { measureDevice } from '../machine/measure.js';
import { numericRefusal, traceJob } from '../numeric/trace-job.js';
import { rewrite } from '../program/program-builder.js';
import { WORK_GROUP, type Adapter, type Driver } from './driver.js';
import { SharedConnection } from './shared-connection.js';
import { WindowRunner } from './window-runner.js';

export interface GpuOptions {
  /** An index among the adapters, or a part of a name. Default: every GPU; or, with none, a software adapter. */
  readonly adapter?: number | string;
}

const ADAPTER_RULE = {
  expected: "an adapter's index or a part of its name",
  accepts: (value: unknown): boolean => rules.count.accepts(value) || rules.name.accepts(value),
};

interface Gpu {
  /** Its number among the machine's GPUs, or -1. */
  readonly unit: number;
  readonly adapter: Adapter;
  readonly connection: SharedConnection;
}

/** What `opencl()` and `webgpu()` have in common: a lane for each adapter, and pieces cut to its limits. */
export class GpuDevice implements Device {
  readonly name: string;
  readonly precision: Precision;
  readonly resources: Resources | undefined;
  readonly #driver: Driver;
  readonly #gpus: Lazy<Gpu[]>;

  constructor(driver: Driver, options: GpuOptions, resources?: Resources) {
    checkOptions(`${driver.name}()`, options, { adapter: ADAPTER_RULE });
    this.name = driver.name;
    this.precision = driver.precision;
    this.resources = resources;
    this.#driver = driver;
    this.#gpus = new Lazy(async () => {
      const adapters = await driver.adapters();
      return choose(driver.name, adapters, options.adapter).map((adapter) => ({
        unit: adapters.filter(isGpu).indexOf(adapter),
        adapter,
        connection: new SharedConnection(adapter),
      }));
    });
  }

  refusal(job: Job): string | undefined {
    return numericRefusal(job);
  }

  async compile(job: Job, signal?: AbortSignal): Promise<Kernel> {
    const program = await traceJob(job);
    // The routines are made for doubles, so single precision has exp and its kin from its own language.
    const own = this.precision === 'f32' ? await inSlices(rewrite(program, expandComposed)) : program;
    const listing = await inSlices(Listing.of(own, job.shared));
    const source = this.#driver.print(listing);
    signal?.throwIfAborted();
    const gpus = await this.#gpus.get();
    const runners: WindowRunner[] = [];
    const close = async (): Promise<void> => {
      for (const runner of runners) await runner.close();
    };
    try {
      for (const { adapter, connection } of gpus) {
        runners.push(new WindowRunner(await connection.build(source), listing, job.reduce, adapter.report.software));
        await runners[runners.length - 1].warmUp();
      }
    } catch (error) {
      await close();
      throw error;
    }

    const software = gpus.some(({ adapter }) => adapter.report.software);
    // A machine that does not count these GPUs has no claim to go by.
    const runnerFor = ({ units, lane }: Piece): WindowRunner =>
      runners[gpus.findIndex(({ unit }) => units.gpu?.includes(unit))] ?? runners[lane];
    // The engine would add up a group that is split between pieces in double precision, and so to other bits.
    const multiple = job.reduce === 'sum' && this.precision === 'f32' ? GROUP_ROWS : WORK_GROUP;
    const kernel = takingRanges({
      result: program.result,
      source,
      lanes: gpus.length,
      cost: software ? { cpu: detectResources().cpu } : { gpu: 1 },
      units: software ? undefined : { gpu: gpus.map(({ unit }) => unit) },
      grain: listing.rowsFor(software ? 1_000_000 : 20_000_000, multiple),
      run: (piece: ReduciblePiece) => runnerFor(piece).run(piece),
      close,
    });
    return runners.every((runner) => runner.holdsGroup) ? withReduce(job, kernel) : kernel;
  }

  measure(): Promise<DeviceSpeed> {
    return measureDevice(this);
  }

  async close(): Promise<void> {
    for (const { connection } of (await this.#gpus.take()) ?? []) await connection.close();
  }
}

/** The machine's GPUs are numbered in the order in which a driver lists them. */
export function isGpu({ report, isOutOfReach }: Adapter): boolean {
  return !report.software && (report.reason === undefined || isOutOfReach === true);
}

function choose(driver: string, adapters: readonly Adapter[], wanted: number | string | undefined): Adapter[] {
  const matches = ({ report }: Adapter, index: number): boolean =>
    typeof wanted === 'string' ? report.name.toLowerCase().includes(wanted.toLowerCase()) : (wanted ?? index) === index;
  const usable = adapters.filter(matches).filter(({ report }) => report.reason === undefined);
  const hardware = usable.filter(({ report }) => !report.software);
  if (usable.length > 0) return hardware.length > 0 ? hardware : [usable[0]];
  const list = adapters.map(({ report }, index) => `${index}: ${quote(report.name)} (${report.reason ?? 'usable'})`);
  throw new DagwrightError(
    'UNSUPPORTED',
    `${driver}() has no usable adapter${wanted === undefined ? '' : ` ${JSON.stringify(wanted)}`}. ` +
      `It found ${list.join(', ')}. Choose another, or another device.`,
  );
}
