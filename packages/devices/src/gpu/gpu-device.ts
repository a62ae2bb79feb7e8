import {
  checkOptions,
  DagwrightError,
  detectResources,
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
import { Lazy } from '../machine/lazy.js';
import { measureDevice } from '../machine/measure.js';
import { Queue } from '../machine/queue.js';
import { numericRefusal, trace } from '../numeric/trace-job.js';
import { Schedule } from '../program/schedule.js';
import { GROUP_ROWS, type Adapter, type Connection, type Driver, type GpuProgram } from './driver.js';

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
    this.#gpus = new Lazy(async () =>
      choose(driver.name, await driver.adapters(), options.adapter).map((adapter) => ({
        adapter,
        connection: new Lazy(() => adapter.open()),
        queue: new Queue(),
      })),
    );
  }

  refusal(job: Job): string | undefined {
    return numericRefusal(job);
  }

  async compile(job: Job, signal?: AbortSignal): Promise<Kernel> {
    const program = await trace(job);
    const schedule = await Schedule.of(program, job.shared, Infinity);
    const source = this.#driver.print(schedule);
    signal?.throwIfAborted();
    const gpus = await this.#gpus.get();
    const built: Built[] = [];
    const close = async (): Promise<void> => {
      for (const { queue, program } of built) await queue.add(() => program.close?.());
    };
    try {
      for (const gpu of gpus) built.push(await gpu.queue.add(() => build(gpu, schedule, source)));
    } catch (error) {
      await close();
      throw error;
    }

    const software = gpus.some(({ adapter }) => adapter.report.software);
    return {
      result: program.result,
      source,
      lanes: gpus.length,
      cost: software ? { cpu: detectResources().cpu } : { gpu: 1 },
      grain: schedule.rowsFor(software ? 1_000_000 : 20_000_000, GROUP_ROWS),
      run: (piece) => runPiece(built[(piece.units.gpu?.[0] ?? piece.lane) % built.length], schedule, piece),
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

async function build({ connection, queue }: Gpu, schedule: Schedule, source: string): Promise<Built> {
  const open = await connection.get();
  const width = Math.max(schedule.columns.length, schedule.outputs, 1);
  const windowRows = Math.max(1, Math.min(open.limits.rows, Math.floor(Math.min(WINDOW, open.limits.numbers) / width)));
  const program = await open.build(source);
  try {
    // Drivers put off much of their compiling until the first launch, which would then count against their speed.
    const row = (): Float64Array => new Float64Array(1);
    const outputs = Array.from({ length: schedule.outputs }, row);
    const uniforms = new Float64Array(schedule.constants.length);
    if (outputs.length > 0) await program.run({ rows: 1, columns: schedule.columns.map(row), uniforms, outputs });
  } catch (error) {
    program.close?.();
    throw error;
  }
  return { queue, program, windowRows };
}

async function runPiece({ queue, program, windowRows }: Built, schedule: Schedule, piece: Piece): Promise<void> {
  if (schedule.outputs === 0) return;
  const uniforms = schedule.uniformsOf(piece);
  for (let start = piece.start; start < piece.end; start += windowRows) {
    const end = Math.min(start + windowRows, piece.end);
    const cut = (column: Float64Array): Float64Array => column.subarray(start, end);
    const columns = schedule.columnsOf(piece).map(cut);
    await queue.add(() => program.run({ rows: end - start, columns, uniforms, outputs: piece.outputs.map(cut) }));
  }
}
