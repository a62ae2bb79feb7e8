import {
  checkOptions,
  detectResources,
  inSlices,
  rules,
  type Device,
  type DeviceSpeed,
  type Job,
  type Kernel,
  type Piece,
} from 'dagwright/core';
import { inBackground, loadKoffi } from '../machine/koffi.js';
import { Lazy } from '../machine/lazy.js';
import { measureDevice } from '../machine/measure.js';
import { withReduce, type ReduciblePiece } from '../machine/abilities.js';
import { numericRefusal, traceJob } from '../numeric/trace-job.js';
import { Listing } from '../listing/listing.js';
import { scheduleOf } from '../listing/schedule.js';
import { BLOCK_ROWS, CHUNK_OPERATIONS, printC, SIGNATURE } from './c-source.js';
import { Compiler } from './compiler.js';
import { LibraryCache } from './library-cache.js';

export interface NativeOptions {
  /** A C compiler that takes GCC's options. Default: the variable CC, else `cc`, `gcc` or `clang`. */
  readonly compiler?: string;
  /** A folder that only this user can write. Default: `dagwright/native` in XDG_CACHE_HOME or `~/.cache`. */
  readonly cache?: string;
  /** The most threads. With 1, all runs in the calling thread. Default: the cores, up to the size of Node's pool. */
  readonly threads?: number;
}

const DEFAULT_POOL_THREADS = 4;

/** Generated C, built for this processor by the system's compiler. It needs the package `koffi`. */
export function native(options: NativeOptions = {}): Device {
  checkOptions('native()', options, { compiler: rules.name, cache: rules.name, threads: rules.size });
  return new NativeDevice(options);
}

class NativeDevice implements Device {
  readonly name = 'native';
  readonly precision = 'f64';
  readonly #compiler: Lazy<Compiler>;
  readonly #cache: Lazy<LibraryCache>;
  readonly #threads: number | undefined;

  constructor({ compiler, cache, threads }: NativeOptions) {
    this.#compiler = new Lazy(() => Compiler.find(compiler));
    this.#cache = new Lazy(() => LibraryCache.open(cache));
    this.#threads = threads;
  }

  refusal(job: Job): string | undefined {
    return numericRefusal(job);
  }

  async compile(job: Job, signal?: AbortSignal): Promise<Kernel> {
    const program = await traceJob(job);
    const koffi = await loadKoffi('native()');
    const compiler = await this.#compiler.get();
    const listing = await inSlices(Listing.of(program, job.shared));
    const source = printC(listing, await inSlices(scheduleOf(listing, CHUNK_OPERATIONS)), job.reduce);
    signal?.throwIfAborted();
    const cache = await this.#cache.get();
    const build = (path: string): Promise<void> => compiler.build(source, path, signal);
    const library = koffi.load(await cache.obtain(`${compiler.identity}\n${source}`, koffi.extension, build));
    const run = library.func(SIGNATURE);

    const lanes =
      this.#threads ?? Math.min(detectResources().cpu, Number(process.env.UV_THREADPOOL_SIZE) || DEFAULT_POOL_THREADS);
    const grain = listing.rowsFor(2_000_000, BLOCK_ROWS);
    const addresses = (columns: readonly Float64Array[]): BigUint64Array =>
      BigUint64Array.from(columns, (column) => koffi.address(column));
    // C holds only the addresses of a piece's columns, so something here must keep them alive.
    const running = new Set<Piece>();
    return withReduce(job, {
      result: program.result,
      source,
      lanes,
      grain,
      run(piece: ReduciblePiece) {
        const { start, end } = piece;
        const args = [
          addresses(listing.columnsOf(piece)),
          addresses(piece.outputs),
          listing.uniformsOf(piece),
          start,
          end,
          Number(piece.reduce === true),
        ];
        if (lanes === 1 || end - start <= grain) return checkStatus(run(...args) as number);
        running.add(piece);
        return inBackground<number>(run, ...args)
          .then(checkStatus)
          .finally(() => running.delete(piece));
      },
      close: () => library.unload(),
    });
  }

  measure(): Promise<DeviceSpeed> {
    return measureDevice(this);
  }

  async close(): Promise<void> {
    await (await this.#cache.take())?.close();
  }
}

function checkStatus(status: number): void {
  if (status !== 0) throw new Error('there is no memory for its scratch values');
}
