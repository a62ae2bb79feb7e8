import type { DagwrightError, FromWorker, TransportHost, WorkerOffer } from 'dagwright/core';
import { handedBack } from '../runtime/handed-back.js';
import type { Delivery } from '../encoding/convert-message.js';
import { encodeMessage, packValue, type Packed } from '../encoding/pack-message.js';
import type { EngineSession } from './engine-session.js';
import type { HostContext } from './endpoint.js';
import { PendingFetches } from '../protocol/pending-fetches.js';
import type { MessageLink } from '../protocol/message-link.js';
import type { FromMachine, Reference, Routed, ToMachine } from '../protocol/messages.js';
import { SlotEpochs } from '../protocol/slot-epochs.js';
import { EngineValues } from './engine-values.js';
import { KeptArguments } from './kept-arguments.js';

/** Reports are dropped while so many bytes wait for the engine. Nothing else is sent unasked. */
const REPORT_BACKLOG = 64 * 2 ** 20;

/** Fetches values straight from other machines, without passing them through the engine. */
export interface PeerFetcher {
  fetch(address: string, key: string): Promise<unknown>;
  close(): void;
}

/** A worker process's end of its link to one engine. */
export class EngineConnection {
  readonly #link: MessageLink<FromMachine>;
  readonly #session: EngineSession;
  readonly #fetches: PendingFetches;
  readonly #peers: PeerFetcher;
  readonly #values: EngineValues;
  readonly #kept: KeptArguments;
  readonly #epochs = new SlotEpochs();
  readonly #batches = new Map<number, { worker: string; slot: number; flags: readonly number[] }>();

  /** `engine`: its host and process. */
  constructor(link: MessageLink<FromMachine>, context: HostContext, peers: PeerFetcher, engine: string | undefined) {
    const { workerHost, localValues, instance } = context;
    this.#link = link;
    this.#fetches = new PendingFetches((message) => link.send(message));
    this.#peers = peers;
    this.#values = new EngineValues(localValues, (reference) => this.#fetch(reference));
    this.#kept = new KeptArguments(workerHost);
    const offers: WorkerOffer[] = [];
    const host: TransportHost = {
      join: (offer) => void offers.push(offer),
      receive: (worker, message) => this.#pass(worker, message),
      lost: (worker, loss) => {
        for (const [id, batch] of this.#batches) if (batch.worker === worker) this.#batches.delete(id);
        this.#epochs.lose(worker);
        link.send({ type: 'lost', worker, loss });
      },
      warn: ({ code, message }) => link.send({ type: 'warn', code, message }),
    };
    this.#session = workerHost.attach(host, engine);
    link.send({
      type: 'welcome',
      machine: workerHost.name,
      instance,
      codec: workerHost.codec,
      offers,
      keepsValues: true,
      hasStatus: true,
    });
    host.join = (offer) => link.send({ type: 'join', offer });
  }

  receive(message: Exclude<ToMachine, { type: 'attach' | 'fetch' }>): void {
    switch (message.type) {
      case 'batch':
        return this.#accept(this.#kept.complete(message));
      case 'keep':
        return this.#kept.keep(message.key, message.value);
      case 'forget':
        return this.#kept.forget(message.keys);
      case 'fetched':
        return this.#fetches.settle(message);
      case 'drop':
        return message.keys.forEach((key) => this.#values.drop(key));
      case 'engine':
        return void (this.#session.report = message.engine);
      case 'leave':
        return this.#session.leave();
      default:
        return this.#session.send(message.worker, message);
    }
  }

  close(): void {
    this.#session.close();
    this.#values.clear();
    this.#kept.forget();
    this.#fetches.close();
    this.#peers.close();
  }

  #accept(batch: Packed<Delivery> & Routed): void {
    const { id, worker, slot, flags, references, setbacks: epoch = 0 } = batch;
    if (epoch < this.#epochs.of(worker, slot)) return this.#link.send({ ...handedBack(id), worker });
    this.#batches.set(id, { worker, slot, flags });
    if (references === undefined) this.#session.send(worker, { ...batch, movable: [...batch.values.keys()] });
    else this.#session.send(worker, batch, this.#values.complete(batch, references));
  }

  #pass(worker: string, message: Packed<FromWorker>): void {
    if (message.type === 'report' && this.#link.backlog > REPORT_BACKLOG) return;
    if (message.type !== 'outcomes') return this.#passData({ ...message, worker });
    const batch = this.#batches.get(message.batch);
    if (message.end) this.#batches.delete(message.batch);
    const slot = message.failures === undefined ? undefined : batch?.slot;
    if (slot !== undefined) this.#epochs.fail(worker, slot);
    const outcomes = batch === undefined || this.#session.isLeaving ? message : this.#values.keep(message, batch.flags);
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
    return (from === undefined ? undefined : await this.#peers.fetch(from, key)) ?? this.#fetches.fetch(key);
  }
}
