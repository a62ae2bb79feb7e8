import type { DagwrightError, FromWorker, TransportHost, WorkerOffer } from 'dagwright/core';
import { handedBack } from '../runtime/handed-back.js';
import type { Delivery } from '../encoding/convert-message.js';
import { encodeMessage, packValue, type Packed } from '../encoding/pack-message.js';
import type { Session } from './engine-session.js';
import type { Station } from './worker-host.js';
import { Fetches } from '../protocol/pending-fetches.js';
import type { Conduit } from '../protocol/message-link.js';
import type { FromMachine, Reference, Routed, ToMachine } from '../protocol/messages.js';
import { Setbacks } from '../protocol/slot-epochs.js';
import { HeldValues } from './engine-values.js';
import type { Shelf } from './local-values.js';

/** Reports are dropped while so many bytes wait for the engine. Nothing else is sent unasked. */
const REPORT_BACKLOG = 64 * 2 ** 20;

export interface Premises {
  readonly station: Station;
  readonly shelf: Shelf;
  readonly instance: string;
}

/** The way to other machines that does not pass through the engine. */
export interface Neighbourhood {
  fetch(address: string, key: string): Promise<unknown>;
  close(): void;
}

/** A worker process's end of its link to one engine. */
export class EngineConnection {
  readonly #link: Conduit<FromMachine>;
  readonly #session: Session;
  readonly #fetches: Fetches;
  readonly #neighbours: Neighbourhood | undefined;
  readonly #held: HeldValues;
  readonly #setbacks = new Setbacks();
  readonly #batches = new Map<number, { worker: string; slot: number; flags: readonly number[] }>();

  constructor(link: Conduit<FromMachine>, { station, shelf, instance }: Premises, neighbours?: Neighbourhood) {
    this.#link = link;
    this.#fetches = new Fetches((message) => link.send(message));
    this.#neighbours = neighbours;
    this.#held = new HeldValues(shelf, (reference) => this.#fetch(reference));
    const offers: WorkerOffer[] = [];
    const host: TransportHost = {
      join: (offer) => void offers.push(offer),
      receive: (worker, message) => this.#pass(worker, message),
      lost: (worker, loss) => {
        for (const [id, batch] of this.#batches) if (batch.worker === worker) this.#batches.delete(id);
        this.#setbacks.lose(worker);
        link.send({ type: 'lost', worker, loss });
      },
      warn: ({ code, message }) => link.send({ type: 'warn', code, message }),
    };
    this.#session = station.attach(host);
    link.send({ type: 'welcome', machine: station.name, instance, codec: station.codec, offers });
    host.join = (offer) => link.send({ type: 'join', offer });
  }

  receive(message: Exclude<ToMachine, { type: 'attach' | 'fetch' }>): void {
    switch (message.type) {
      case 'batch':
        return this.#accept(message);
      case 'fetched':
        return this.#fetches.settle(message);
      case 'drop':
        return message.keys.forEach((key) => this.#held.drop(key));
      case 'leave':
        return this.#session.leave();
      default:
        return this.#session.send(message.worker, message);
    }
  }

  close(): void {
    this.#session.close();
    this.#held.clear();
    this.#fetches.close();
    this.#neighbours?.close();
  }

  #accept(batch: Packed<Delivery> & Routed): void {
    const { id, worker, slot, flags, references, setbacks = 0 } = batch;
    if (setbacks < this.#setbacks.of(worker, slot)) return this.#link.send({ ...handedBack(id), worker });
    this.#batches.set(id, { worker, slot, flags });
    if (references === undefined) this.#session.send(worker, { ...batch, movable: [...batch.values.keys()] });
    else this.#session.send(worker, batch, this.#held.complete(batch, references));
  }

  #pass(worker: string, message: Packed<FromWorker>): void {
    if (message.type === 'report' && this.#link.backlog > REPORT_BACKLOG) return;
    if (message.type !== 'outcomes') return this.#passData({ ...message, worker });
    const batch = this.#batches.get(message.batch);
    if (message.end) this.#batches.delete(message.batch);
    const slot = message.failures === undefined ? undefined : batch?.slot;
    if (slot !== undefined) this.#setbacks.fail(worker, slot);
    const outcomes = batch === undefined || this.#session.isLeaving ? message : this.#held.keep(message, batch.flags);
    const routed: Packed<FromWorker> & Routed = { ...outcomes, worker, slot };
    this.#link.send(routed, encodeMessage(routed));
  }

  /** Some values can leave a thread but not a process, such as a Blob. */
  #passData(message: Packed<FromWorker> & Routed): void {
    try {
      this.#link.send(message, encodeMessage(message));
    } catch (thrown) {
      const error = thrown as DagwrightError;
      if (message.type !== 'ask') return this.#link.send({ type: 'warn', code: error.code, message: error.message });
      const { worker, question } = message;
      this.#session.send(worker, { type: 'answer', question, ok: false, value: packValue(error), marked: true });
    }
  }

  /** Straight from the machine that has it, or else through the engine, which can reach every machine. */
  async #fetch({ key, from }: Reference): Promise<unknown> {
    return (from === undefined ? undefined : await this.#neighbours?.fetch(from, key)) ?? this.#fetches.fetch(key);
  }
}
