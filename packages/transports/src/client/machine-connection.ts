import {
  DagwrightError,
  type Batch,
  type FromWorker,
  type ToWorker,
  type TransportHost,
  type WorkerOffer,
} from 'dagwright/core';
import { handedBack } from '../runtime/handed-back.js';
import { encodeMessage, packMessage, unpackOrExcuse, type Packed } from '../encoding/pack-message.js';
import { Fetches } from '../protocol/pending-fetches.js';
import type { Conduit } from '../protocol/message-link.js';
import type { FromMachine, Reference, Routed, ToMachine, Welcome } from '../protocol/messages.js';
import { Setbacks } from '../protocol/slot-epochs.js';
import { HeldValue, type Catalogue, type Holder } from './machine-value.js';

/** The milliseconds that a message spends in a worker process, on its way to a thread and back. */
const RELAY_LATENCY = 0.2;

/** What the connections of one transport share. */
export interface Cluster extends Catalogue {
  readonly host: TransportHost;
  /** By the id of each of its workers. */
  readonly routes: Map<string, MachineConnection>;
}

/** An engine's end of its link to one worker process, from the welcome on. */
export class MachineConnection implements Holder {
  readonly machine: string;
  readonly instance: string;
  readonly address: string;
  readonly #link: Conduit<ToMachine>;
  readonly #cluster: Cluster;
  readonly #fetches: Fetches;
  readonly #setbacks = new Setbacks();
  /** Those that have joined, or are being replaced. */
  readonly #workers = new Set<string>();
  /** By batch, its worker: those sent when the machine was overdue, which has said nothing since. */
  readonly #sentIntoSilence = new Map<number, string>();
  #dropped: string[] = [];
  #isLeaving = false;
  #isClosed = false;

  constructor(link: Conduit<ToMachine>, address: string, { machine, instance }: Welcome, cluster: Cluster) {
    this.machine = machine;
    this.instance = instance;
    this.address = address;
    this.#link = link;
    this.#cluster = cluster;
    this.#fetches = new Fetches((message) => link.send(message));
  }

  get isOpen(): boolean {
    return this.#link.isOpen;
  }

  get hasWorkers(): boolean {
    return this.#workers.size > 0;
  }

  join(offer: WorkerOffer): void {
    this.#workers.add(offer.id);
    this.#cluster.routes.set(offer.id, this);
    this.#cluster.host.join({ ...offer, latency: this.#link.latency + RELAY_LATENCY });
  }

  send(worker: string, message: ToWorker): void {
    if (message.type !== 'batch') return this.#write({ ...message, worker });
    if (this.#isClosed || !this.isOpen) return this.#excuse(worker, message.id);
    if (this.#link.isSilent === true) this.#sentIntoSilence.set(message.id, worker);
    this.#dispatch(worker, message);
  }

  receive(message: Exclude<FromMachine, Welcome>): void {
    const { host, values } = this.#cluster;
    if (this.#sentIntoSilence.size > 0) this.#sentIntoSilence.clear();
    switch (message.type) {
      case 'join':
        return this.join(message.offer);
      case 'lost':
        this.#setbacks.lose(message.worker);
        if (message.loss.replaced !== true) this.#forget(message.worker);
        host.lost(message.worker, message.loss);
        if (this.#isLeaving && !this.hasWorkers) this.#link.destroy();
        return;
      case 'warn':
        return host.warn(new DagwrightError(message.code, message.message));
      case 'fetched':
        return this.#fetches.settle(message);
      case 'fetch': {
        const answer = (value: unknown): void => this.#link.send({ type: 'fetched', key: message.key, value });
        return void Promise.resolve(values.get(message.key)?.fetchPacked()).then(answer);
      }
      default:
        return this.#pass(message);
    }
  }

  fetch(key: string): Promise<unknown> {
    return this.#fetches.fetch(key);
  }

  drop(key: string): void {
    if (this.#dropped.push(key) > 1) return;
    queueMicrotask(() => {
      this.#link.send({ type: 'drop', keys: this.#dropped });
      this.#dropped = [];
    });
  }

  /** Closes once the calls that run there have finished. */
  leave(): void {
    this.#isLeaving = true;
    if (this.hasWorkers) this.#link.send({ type: 'leave' });
    else this.#link.destroy();
  }

  closed({ code, message }: DagwrightError, place = this.address): void {
    this.#fetches.close();
    const loss = { reason: `its connection to ${place} ended: ${message}`, blameless: code === 'CLOSED' };
    this.#isClosed = true;
    for (const [batch, worker] of this.#sentIntoSilence) this.#excuse(worker, batch);
    for (const worker of this.#workers) {
      this.#forget(worker);
      this.#cluster.host.lost(worker, loss);
    }
  }

  /** One fault loses many workers, which the engine tries in turn. A node is charged only for the first. */
  #excuse(worker: string, batch: number): void {
    this.#cluster.host.receive(worker, { type: 'progress', batch, running: -1, elapsed: 0 });
  }

  #forget(worker: string): void {
    this.#workers.delete(worker);
    this.#cluster.routes.delete(worker);
  }

  #dispatch(worker: string, batch: Batch): void {
    const references: Reference[] = [];
    const missing: number[] = [];
    const values = batch.values.map((value, index) => {
      if (!(value instanceof HeldValue)) return value;
      const { key, size, source } = value;
      if (source === undefined) missing.push(index);
      else value.lendTo(this);
      references.push({ index, key, size, from: source === this ? undefined : source?.address });
      return undefined;
    });
    if (missing.length > 0) return this.#cluster.host.receive(worker, { ...handedBack(batch.id), missing });
    const setbacks = this.#setbacks.of(worker, batch.slot);
    this.#write({ ...batch, values, worker, setbacks, references: references.length > 0 ? references : undefined });
  }

  #write(message: ToWorker & Routed): void {
    this.#link.send(message, encodeMessage(packMessage(message, this.#cluster.codec)));
  }

  #pass(packed: Packed<FromWorker> & Routed): void {
    const { worker, references = [], slot } = packed;
    const { host, codec } = this.#cluster;
    const message = unpackOrExcuse(packed, codec);
    if (message.type === 'answer') return this.send(worker, message);
    if (message.type === 'outcomes') {
      if (slot !== undefined) this.#setbacks.fail(worker, slot);
      for (const { index, key, size } of references) {
        (message.values as unknown[])[index] = new HeldValue(this, key, size, this.#cluster);
      }
    }
    host.receive(worker, message);
  }
}
