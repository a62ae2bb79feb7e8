import {
  atOnce,
  checkOptions,
  DagwrightError,
  detectResources,
  inSlices,
  rules,
  type Device,
  type DeviceSpeed,
  type Job,
  type Kernel,
} from 'dagwright/core';
import { findBuiltin } from '../machine/builtin.js';
import { measureDevice } from '../machine/measure.js';
import { takingRanges, withReduce } from '../machine/abilities.js';
import { numericRefusal, traceJob } from '../numeric/trace-job.js';
import { Listing } from '../listing/listing.js';
import { scheduleOf } from '../listing/schedule.js';
import { BinaryAssembler, FIRST_VECTOR, MOST_BYTES, TextAssembler } from './assembler.js';
import { emitModule } from './emit-module.js';
import { KernelThread } from './kernel-thread.js';
import { LocalRunner } from './local-runner.js';
import { BLOCK_ROWS, DOUBLE_BYTES, MemoryLayout } from './memory-layout.js';
import { OPCODES } from './opcodes.js';
import { Workspace } from './workspace.js';

export interface WasmOptions {
  /** The most threads for large inputs. With 1, all runs in the calling thread. Default: the cores; 1 in a browser. */
  readonly threads?: number;
}

/** Short loops spill few registers, and let the processor overlap rows: 64 is a quarter faster than 250. */
const CHUNK_OPERATIONS = 64;

/** A thread takes about this long to start, so none is started until the calling thread has worked as long. */
const THREAD_MILLISECONDS = 20;

/** The calling thread copies every column, which limits how many threads it can keep busy. */
const OPERATIONS_PER_COPY = 8;

/** With fewer than so many, copying takes much of a core, and the calling thread is the last lane itself. */
const OPERATIONS_TO_STAND_BY = 32;

/** WebAssembly with 128-bit SIMD, spread over threads for large inputs. */
export function wasm(options: WasmOptions = {}): Device {
  checkOptions('wasm()', options, { threads: rules.size });
  return new WasmDevice(options.threads);
}

/** Why this JavaScript engine cannot run `wasm()`, or undefined if it can. */
export function wasmObstacle(): string | undefined {
  if (typeof WebAssembly !== 'object') return 'WebAssembly is turned off here.';
  const probe = new BinaryAssembler();
  probe.begin(1);
  probe.emit(OPCODES.get, FIRST_VECTOR);
  probe.emit(OPCODES.sqrt);
  probe.emit(OPCODES.set, FIRST_VECTOR);
  probe.end();
  try {
    // Unlike WebAssembly.validate, this also finds a content security policy that forbids compiling.
    new WebAssembly.Module(probe.finish(false));
    return undefined;
  } catch {
    return 'WebAssembly has no SIMD here, or may not be compiled.';
  }
}

class WasmDevice implements Device {
  readonly name = 'wasm';
  readonly precision = 'f64';
  readonly #mostThreads: number;
  /** A module that threads can run needs shared memory, which takes longer to copy into. */
  readonly #workspaces = { shared: new Workspace(true), own: new Workspace(false) };
  /** By lane. Null where one could not be started. */
  #threads: (KernelThread | null | undefined)[] = [];
  #worked = 0;

  constructor(threads: number | undefined) {
    this.#mostThreads = findBuiltin('node:worker_threads') === undefined ? 1 : (threads ?? detectResources().cpu);
  }

  refusal(job: Job): string | undefined {
    return numericRefusal(job) ?? wasmObstacle();
  }

  async compile(job: Job): Promise<Kernel> {
    const program = await traceJob(job);
    const listing = await inSlices(Listing.of(program, job.shared));
    const schedule = await inSlices(scheduleOf(listing, CHUNK_OPERATIONS));
    const layout = new MemoryLayout(listing, schedule);
    if (layout.size * DOUBLE_BYTES > MOST_BYTES) {
      throw new DagwrightError('LIMIT_EXCEEDED', 'The graph needs more memory than WebAssembly has. Map it in parts.');
    }
    const copies = listing.columns.length + (job.reduce === undefined ? listing.outputs : 0) || 1;
    const lanes = Math.min(Math.floor(listing.operations / OPERATIONS_PER_COPY / copies) + 1, this.#mostThreads);
    const shared = lanes > 1;
    const threads = listing.operations / copies < OPERATIONS_TO_STAND_BY ? lanes - 1 : lanes;
    const assembler = new BinaryAssembler();
    await inSlices(emitModule(listing, schedule, layout, job.reduce, assembler));
    const code = { module: await WebAssembly.compile(assembler.finish(shared)), listing, layout };

    const grain = listing.rowsFor(1_000_000, BLOCK_ROWS);
    const here = new LocalRunner(code, this.#workspaces[shared ? 'shared' : 'own'], copies);
    const kernel = withReduce(job, {
      result: program.result,
      lanes,
      grain,
      get source() {
        const text = new TextAssembler();
        atOnce(emitModule(listing, schedule, layout, job.reduce, text));
        return text.finish(shared);
      },
      run: (piece) => {
        if (lanes === 1 || piece.end - piece.start <= grain) return here.run(piece);
        if (piece.lane === threads && this.#threads.some((thread) => thread?.ready))
          return here.runBeside(piece, this.#threads);
        const thread = piece.lane < threads ? this.#threadFor(piece.lane) : undefined;
        if (thread?.ready) return thread.run(code, piece);
        const began = performance.now();
        const running = here.run(piece);
        this.#worked += performance.now() - began;
        return running;
      },
    });
    return takingRanges(kernel);
  }

  measure(): Promise<DeviceSpeed> {
    return measureDevice(this);
  }

  async close(): Promise<void> {
    const threads = this.#threads;
    this.#threads = [];
    this.#worked = 0;
    await Promise.all(threads.map(async (thread) => thread?.close()));
  }

  #threadFor(lane: number): KernelThread | null | undefined {
    if (this.#threads[lane] !== undefined || this.#worked < THREAD_MILLISECONDS) return this.#threads[lane];
    try {
      return (this.#threads[lane] = new KernelThread());
    } catch {
      // Node's permission model can forbid threads. The calling thread then does the work.
      return (this.#threads[lane] = null);
    }
  }
}
