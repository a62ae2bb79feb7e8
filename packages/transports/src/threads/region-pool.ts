import type { Region, RegionScheduler, RegionSource } from 'dagwright/core';
import type { Codec } from '../encoding/codec.js';
import { CallLogReader, logMemory } from '../shared/call-log.js';
import { regionMemory } from '../shared/region-memory.js';
import { shapeOf } from '../shared/region-writer.js';
import { SharedRegion } from '../shared/shared-region.js';
import type { ThreadChannel } from './thread-channel.js';
import { TRIVIAL_TASK } from './thread-messages.js';

/** With more large runs than this at once, batches keep the threads as busy. */
const MOST_REGIONS = 4;
/** The most memory that is kept for later regions, much of it never written, and for how many milliseconds. */
const MOST_SPARE_BYTES = 256 * 2 ** 20;
const SPARE_MILLISECONDS = 10_000;

/**
 * The regions of one pool of threads, and their memory. That is used again: V8 frees shared memory only once every
 * thread has collected its garbage, and the first write to each new page costs as much as ten nodes.
 */
export class RegionPool implements RegionScheduler {
  readonly trivialTask = TRIVIAL_TASK;
  readonly #workers: () => readonly string[];
  readonly #channelOf: (worker: string) => ThreadChannel | undefined;
  readonly #codec: Codec | undefined;
  /** Smallest first. */
  #spare: SharedArrayBuffer[] = [];
  #open = 0;
  #count = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    workers: () => readonly string[],
    channelOf: (worker: string) => ThreadChannel | undefined,
    codec: Codec | undefined,
  ) {
    this.#workers = workers;
    this.#channelOf = channelOf;
    this.#codec = codec;
  }

  get hasRoom(): boolean {
    return this.#open < MOST_REGIONS;
  }

  open(source: RegionSource): Region | undefined {
    // A thread's number is its place here. The engine closes the region before a worker that joins later could enter.
    const workers = this.#workers();
    let memory;
    try {
      memory = regionMemory(shapeOf(source, workers.length), (bytes) => this.#bufferOf(bytes));
    } catch (error) {
      if (error instanceof RangeError) return undefined;
      throw error;
    }
    const { buffer } = memory;
    const channels = new Set<ThreadChannel>();
    // The engine, and each batch until its thread has let go.
    let users = 1;
    const release = (): void => {
      if (--users === 0) this.#keep(buffer);
    };
    const region: SharedRegion = new SharedRegion(++this.#count, source, memory, this.#codec, {
      start: (worker, batch) => {
        const channel = this.#channelOf(worker);
        // The engine is about to hear that this worker is lost.
        if (channel === undefined) return new CallLogReader(logMemory());
        users++;
        channels.add(channel);
        return channel.startInRegion(region, batch, workers.indexOf(worker), release);
      },
      close: () => {
        this.#open--;
        for (const channel of channels) channel.closeRegion(region);
        release();
      },
    });
    this.#open++;
    return region;
  }

  dropSpares(): void {
    clearTimeout(this.#timer);
    this.#spare = [];
  }

  #bufferOf(bytes: number): SharedArrayBuffer {
    const index = this.#spare.findIndex(({ byteLength }) => byteLength >= bytes);
    // In steps, so that a graph which is a little larger than the last needs no new one.
    const step = 2 ** Math.floor(Math.log2(bytes) - 1);
    return index < 0 ? new SharedArrayBuffer(Math.ceil(bytes / step) * step) : this.#spare.splice(index, 1)[0];
  }

  #keep(buffer: SharedArrayBuffer): void {
    if (buffer.byteLength > MOST_SPARE_BYTES) return;
    const spare = (this.#spare = [...this.#spare, buffer].sort((a, b) => a.byteLength - b.byteLength));
    const total = (): number => spare.reduce((sum, { byteLength }) => sum + byteLength, 0);
    while (spare.length > MOST_REGIONS || total() > MOST_SPARE_BYTES) spare.shift();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.dropSpares(), SPARE_MILLISECONDS).unref();
  }
}
