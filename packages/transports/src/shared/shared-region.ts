import type { Batch, Region, RegionLog, RegionSource } from 'dagwright/core';
import type { Codec } from '../encoding/codec.js';
import { NONE, ReadySet } from './ready-set.js';
import { realNow } from './real-time.js';
import type { RegionMemory } from './region-memory.js';
import { RegionQueue } from './region-queue.js';
import { RegionSignals, WANTS_OUTCOMES, WANTS_READY } from './region-signals.js';
import { RegionValues } from './region-values.js';
import type { RegionDescription } from './region-work.js';
import { RegionWriter } from './region-writer.js';

const PREPARING_MILLISECONDS = 4;

/** How a region reaches its threads. */
export interface RegionOwner {
  start(worker: string, batch: Pick<Batch, 'id' | 'slot' | 'units'>): RegionLog;
  close(): void;
}

/** The engine's side of a region in shared memory. */
export class SharedRegion implements Region {
  readonly id: number;
  /** By key, the values that each thread must be sent. */
  readonly attachments = new Map<number, unknown>();
  /** By key, why one of them could not be. */
  readonly refusals = new Map<number, string>();
  readonly #source: RegionSource;
  readonly #memory: RegionMemory;
  readonly #owner: RegionOwner;
  readonly #values: RegionValues;
  readonly #signals: RegionSignals;
  readonly #ready: ReadySet;
  readonly #queue: RegionQueue;
  readonly #writer: RegionWriter;

  constructor(id: number, source: RegionSource, memory: RegionMemory, codec: Codec | undefined, owner: RegionOwner) {
    this.id = id;
    this.#source = source;
    this.#memory = memory;
    this.#owner = owner;
    this.#values = new RegionValues(memory, codec, 'The result');
    this.#signals = new RegionSignals(memory.signals);
    this.#ready = new ReadySet(memory.ready, memory.shape.positions);
    this.#queue = new RegionQueue(memory, NONE);
    this.#writer = new RegionWriter(source, memory, RegionValues.forConstants(memory, codec), (cell, value, node) => {
      const key = source.keyOf(value, node);
      if (key === undefined) return false;
      this.attachments.set(key, value);
      this.#values.attach(cell, key);
      return true;
    });
  }

  get description(): RegionDescription {
    const { buffer, shape } = this.#memory;
    const attachments = [...this.attachments.keys()];
    return {
      id: this.id,
      buffer,
      shape,
      kinds: this.#source.kinds,
      path: this.#source.path,
      ids: this.#writer.ids,
      attachments,
      refusals: this.refusals,
    };
  }

  get isFull(): boolean {
    return this.#values.isFull;
  }

  setContested(isContested: boolean): void {
    this.#signals.isContested = isContested;
  }

  measureAll(): void {
    this.#signals.measureAll();
  }

  prepare(exclude: (node: number) => void): boolean {
    for (const end = realNow() + PREPARING_MILLISECONDS; realNow() < end;) {
      if (this.#writer.step(exclude)) return true;
    }
    return false;
  }

  start(worker: string, batch: Pick<Batch, 'id' | 'slot' | 'units'>): RegionLog {
    return this.#owner.start(worker, batch);
  }

  ready(most: number): number[] {
    const signals = this.#signals;
    const nodes: number[] = [];
    // Asking comes first, or a node that became ready in between would be missed.
    signals.ask(WANTS_OUTCOMES, true);
    signals.ask(WANTS_READY, true);
    this.#queue.releaseForOthers();
    this.#handOut();
    for (let position = NONE; nodes.length < most && !signals.isHalted;) {
      position = this.#ready.next(position + 1);
      if (position === NONE) break;
      nodes.push(this.#memory.order[position]);
    }
    if (nodes.length === most) signals.ask(WANTS_READY, false);
    return nodes;
  }

  publish(node: number, value: unknown): boolean {
    if (!this.#values.write(node, value)) return false;
    this.#queue.release(node);
    this.#handOut();
    return true;
  }

  valueOf(node: number): unknown {
    return this.#values.read(node);
  }

  notify(): void {
    this.#source.notify();
  }

  close(): void {
    this.#signals.halt();
    this.#owner.close();
  }

  #handOut(): void {
    this.#queue.pause();
    if (this.#queue.hasOffered) this.#signals.wakeSleepers();
    this.#queue.hasOffered = false;
  }
}
