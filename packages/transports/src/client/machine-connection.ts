import {
  DagwrightError,
  type Batch,
  type FromWorker,
  type ToWorker,
  type TransportHost,
  type WorkerOffer,
} from 'dagwright/core';
import { handedBack } from '../runtime/handed-back.js';
import { SentValues } from '../encoding/kept-values.js';
import { encodeMessage, packMessage, unpackOrError, type Packed } from '../encoding/pack-message.js';
import { Packer } from '../encoding/packer.js';
import { encodeParts } from '../encoding/wire.js';
import { PendingFetches } from '../protocol/pending-fetches.js';
import type { MessageLink } from '../protocol/message-link.js';
import type { FromMachine, Reference, Routed, ToMachine, Welcome } from '../protocol/messages.js';
import { SlotEpochs } from '../protocol/slot-epochs.js';
import { MachineValue, type ValueRegistry, type ValueHolder } from './machine-value.js';

/** The milliseconds that a message spends in a worker process, on its way to a thread and back. */
const RELAY_LATENCY = 0.2;

/** What the connections of one transport share. */
export interface Cluster extends ValueRegistry {
  readonly host: TransportHost;
  /** By the id of each of its workers. */
  readonly routes: Map<string, MachineConnection>;
}

/** An engine's end of its link to one worker process, from the welcome on. */
export class MachineConnection implements ValueHolder {
  readonly machine: string;
  readonly instance: string;
  readonly address: string;
  readonly #link: MessageLink<ToMachine>;
  readonly #cluster: Cluster;
  readonly #fetches: PendingFetches;
  /** Undefined if the machine keeps none. */
  readonly #sentValues: SentValues | undefined;
  readonly #epochs = new SlotEpochs();
  /** Those that have joined, or are being replaced. */
  readonly #workers = new Set<string>();
  /** The worker of each batch that was sent after the machine missed heartbeats. Cleared when it speaks again. */
  readonly #sentWhileSilent = new Map<number, string>();
  #dropped: string[] = [];
  #isLeaving = false;
  #isClosed = false;

  constructor(
    link: MessageLink<ToMachine>,
    address: string,
    { machine, instance, keepsValues }: Welcome,
    cluster: Cluster,
  ) {
    this.machine = machine;
    this.instance = instance;
    this.address = address;
    this.#link = link;
    this.#cluster = cluster;
    this.#fetches = new PendingFetches((message) => link.send(message));
    const keep = (key: number, value: unknown): void => {
      const packed = new Packer({ codec: cluster.codec, sealing: true }).pack(value, -1);
      const message = { type: 'keep', key, value: packed } as const;
      link.send(message, encodeParts(message));
    };
    this.#sentValues = keepsValues === true ? new SentValues(keep) : undefined;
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
    if (this.#isClosed || !this.isOpen) return this.#reportNotStarted(worker, message.id);
    if (this.#link.isSilent === true) this.#sentWhileSilent.set(message.id, worker);
    this.#dispatch(worker, this.#sentValues?.strip(message) ?? message);
  }

  epochOf(worker: string, slot: number): number {
    return this.#epochs.of(worker, slot);
  }

  /** Whether `send` would hand the batch back, since a value that it needs has gone with its machine. */
  lacksValuesOf({ values }: Batch): boolean {
    return values.some((value) => value instanceof MachineValue && value.source === undefined);
  }

  forgetValues(keys: readonly number[]): void {
    const message = this.#sentValues?.forget(keys);
    if (message !== undefined) this.#link.send(message);
  }

  receive(message: Exclude<FromMachine, Welcome>): void {
    const { host, values } = this.#cluster;
    if (this.#sentWhileSilent.size > 0) this.#sentWhileSilent.clear();
    switch (message.type) {
      case 'join':
        return this.join(message.offer);
      case 'lost':
        this.#epochs.lose(message.worker);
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
    for (const [batch, worker] of this.#sentWhileSilent) this.#reportNotStarted(worker, batch);
    for (const worker of this.#workers) {
      this.#forget(worker);
      this.#cluster.host.lost(worker, loss);
    }
  }

  /** One fault loses many workers, which the engine tries in turn. Only the first loss may count against a node. */
  #reportNotStarted(worker: string, batch: number): void {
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
      if (!(value instanceof MachineValue)) return value;
      const { key, size, source } = value;
      if (source === undefined) missing.push(index);
      else value.addHolder(this);
      references.push({ index, key, size, from: source === this ? undefined : source?.address });
      return undefined;
    });
    if (missing.length > 0) return this.#cluster.host.receive(worker, { ...handedBack(batch.id), missing });
    const epoch = this.#epochs.of(worker, batch.slot);
    this.#write({
      ...batch,
      values,
      worker,
      setbacks: epoch,
      references: references.length > 0 ? references : undefined,
    });
  }

  #write(message: ToWorker & Routed): void {
    this.#link.send(message, encodeMessage(packMessage(message, this.#cluster.codec)));
  }

  #pass(packed: Packed<FromWorker> & Routed): void {
    const { worker, references = [], slot } = packed;
    const { host, codec } = this.#cluster;
    const message = unpackOrError(packed, codec);
    if (message.type === 'answer') return this.send(worker, message);
    if (message.type === 'outcomes') {
      if (slot !== undefined) this.#epochs.fail(worker, slot);
      for (const { index, key, size } of references) {
        (message.values as unknown[])[index] = new MachineValue(this, key, size, this.#cluster);
      }
    }
    host.receive(worker, message);
  }
}
