import {
  checkOptions,
  DagwrightError,
  detectResources,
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
import { Lazy } from '../machine/lazy.js';
import { measureDevice } from '../machine/measure.js';
import { Queue } from '../machine/queue.js';
import { numericRefusal, traceJob } from '../numeric/trace-job.js';
import { rewrite } from '../program/program-builder.js';
import { WORK_GROUP, type Adapter, type Connection, type Driver, type GpuProgram } from './driver.js';

export interface GpuOptions {
  /** An index among the adapters, or a part of a name. Default: every GPU; or, with none, a software adapter. */
  readonly adapter?: number | string;
}

const ADAPTER_RULE = {
  expected: "an adapter's index or a part of its name",
  accepts: (value: unknown): boolean => rules.count.accepts(value) || rules.name.accepts(value),
};

/** The most numbers that travel at once, so that memory does not grow with the rows. */
const WINDOW = 2 ** 21;

interface Gpu {
  /** Its number among the machine's GPUs, or -1. */
  readonly unit: number;
  readonly adapter: Adapter;
  readonly connection: Lazy<Connection>;
  readonly queue: Queue;
}

interface Built {
  readonly queue: Queue;
  readonly program: GpuProgram;
  readonly windowRows: number;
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
        connection: new Lazy(() => adapter.open()),
        queue: new Queue(),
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
    const built: Built[] = [];
    const close = async (): Promise<void> => {
      for (const { queue, program } of built) await queue.add(() => program.close?.());
    };
    try {
      for (const gpu of gpus) built.push(await gpu.queue.add(() => build(gpu, listing, source)));
    } catch (error) {
      await close();
      throw error;
    }

    const software = gpus.some(({ adapter }) => adapter.report.software);
    // A machine that does not count these GPUs has no claim to go by.
    const builtFor = ({ units, lane }: Piece): Built =>
      built[gpus.findIndex(({ unit }) => units.gpu?.includes(unit))] ?? built[lane];
    return {
      result: program.result,
      source,
      lanes: gpus.length,
      cost: software ? { cpu: detectResources().cpu } : { gpu: 1 },
      units: software ? undefined : { gpu: gpus.map(({ unit }) => unit) },
      grain: listing.rowsFor(software ? 1_000_000 : 20_000_000, WORK_GROUP),
      run: (piece) => runPiece(builtFor(piece), listing, piece),
      close,
    };
  }

  measure(): Promise<DeviceSpeed> {
    return measureDevice(this);
  }

  async close(): Promise<void> {
    for (const { connection, queue } of (await this.#gpus.take()) ?? []) {
      await queue.add(async () => (await connection.take())?.close());
    }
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

async function build({ connection, queue }: Gpu, listing: Listing, source: string): Promise<Built> {
  const open = await connection.get();
  const width = Math.max(listing.columns.length, listing.outputs + listing.tapeLength, 1);
  const windowRows = Math.max(1, Math.min(open.limits.rows, Math.floor(Math.min(WINDOW, open.limits.numbers) / width)));
  const program = await open.build(source);
  try {
    // Drivers put off much of their compiling until the first launch, which would then count against their speed.
    const row = (): Float64Array => new Float64Array(1);
    const outputs = Array.from({ length: listing.outputs }, row);
    const uniforms = new Float64Array(listing.constants.length);
    const window = { rows: 1, columns: listing.columns.map(row), uniforms, outputs, scratch: listing.tapeLength };
    if (outputs.length > 0) await program.run(window);
  } catch (error) {
    program.close?.();
    throw error;
  }
  return { queue, program, windowRows };
}

async function runPiece({ queue, program, windowRows }: Built, listing: Listing, piece: Piece): Promise<void> {
  if (listing.outputs === 0) return;
  const uniforms = listing.uniformsOf(piece);
  for (let start = piece.start; start < piece.end; start += windowRows) {
    const end = Math.min(start + windowRows, piece.end);
    const cut = (column: Float64Array): Float64Array => column.subarray(start, end);
    const columns = listing.columnsOf(piece).map(cut);
    const outputs = piece.outputs.map(cut);
    await queue.add(() => program.run({ rows: end - start, columns, uniforms, outputs, scratch: listing.tapeLength }));
  }
}
