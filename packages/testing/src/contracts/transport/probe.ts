import {
  CallFlag,
  RemoteValue,
  type Batch,
  type FromWorker,
  type ToWorker,
  type Transport,
  type TransportHost,
  type WorkerLoss,
  type WorkerOffer,
} from 'dagwright/core';
import { broken } from '../run-contract.js';

export interface Call {
  readonly task: string;
  /** An earlier call by its number, or a value from outside the batch. */
  readonly args?: readonly (number | { readonly value: unknown })[];
  /** Default: WANTED. */
  readonly flags?: number;
}

/** A batch that was sent, and all that has been heard of it. */
export class Sent {
  readonly worker: string;
  readonly id: number;
  readonly messages: FromWorker[] = [];
  readonly values = new Map<number, unknown>();
  readonly errors = new Map<number, unknown>();
  hasEnded = false;
  loss: WorkerLoss | undefined;

  constructor(worker: string, id: number) {
    this.worker = worker;
    this.id = id;
  }

  hear(message: FromWorker): void {
    if (this.hasEnded || this.loss !== undefined) return;
    this.messages.push(message);
    if (message.type !== 'outcomes') return;
    for (const { call, error } of message.failures ?? []) this.errors.set(call, error);
    message.values.forEach((value, index) => {
      const call = message.first + index;
      if (!this.errors.has(call) && !this.values.has(call)) this.values.set(call, value);
    });
    this.hasEnded = message.end;
  }

  all<Type extends FromWorker['type']>(type: Type): Extract<FromWorker, { type: Type }>[] {
    return this.messages.filter((message): message is Extract<FromWorker, { type: Type }> => message.type === type);
  }

  async value(call: number): Promise<unknown> {
    const value = this.values.get(call);
    return value instanceof RemoteValue ? value.fetch() : value;
  }
}

/** Plays the engine to one transport. */
export class Probe implements TransportHost {
  readonly transport: Transport;
  readonly offers = new Map<string, WorkerOffer>();
  readonly #sent = new Map<number, Sent>();
  readonly #waiters = new Set<() => void>();
  #fault: string | undefined;

  constructor(transport: Transport) {
    this.transport = transport;
  }

  join(offer: WorkerOffer): void {
    if (this.offers.has(offer.id)) this.#fault ??= `Worker "${offer.id}" joined again without having been lost.`;
    this.offers.set(offer.id, offer);
    this.#wake();
  }

  receive(worker: string, message: FromWorker): void {
    const sent = this.#sent.get(message.batch);
    if (sent?.worker === worker) sent.hear(message);
    else this.#fault ??= `Worker "${worker}" spoke of batch ${message.batch}, which it was never sent.`;
    this.#wake();
  }

  lost(worker: string, loss: WorkerLoss): void {
    this.offers.delete(worker);
    for (const sent of this.#sent.values()) if (sent.worker === worker && !sent.hasEnded) sent.loss ??= loss;
    this.#wake();
  }

  warn(): void {}

  /** Sends a batch to the first slot of the worker that joined first. */
  run(calls: readonly Call[], changes: Partial<Batch> = {}): Sent {
    const [worker] = this.offers.keys();
    const sent = new Sent(worker, this.#sent.size + 1);
    this.#sent.set(sent.id, sent);
    this.transport.send(worker, { ...batchOf(sent.id, calls), ...changes });
    return sent;
  }

  tell({ worker }: Sent, message: ToWorker): void {
    this.transport.send(worker, message);
  }

  async until(condition: () => unknown): Promise<void> {
    while (this.#fault === undefined && !condition()) await new Promise<void>((resolve) => this.#waiters.add(resolve));
    if (this.#fault !== undefined) throw broken(this.#fault);
  }

  async end(sent: Sent): Promise<Sent> {
    await this.until(() => sent.hasEnded || sent.loss);
    if (sent.loss !== undefined) throw broken(`The worker was lost, since ${sent.loss.reason}.`);
    return sent;
  }

  #wake(): void {
    for (const waiter of this.#waiters) waiter();
    this.#waiters.clear();
  }
}

function batchOf(id: number, calls: readonly Call[]): Batch {
  const tasks = [...new Set(calls.map(({ task }) => task))];
  const values: unknown[] = [];
  const edges: number[] = [];
  const edgeStart = [0];
  for (const { args = [] } of calls) {
    for (const arg of args) edges.push(typeof arg === 'number' ? arg : calls.length + values.push(arg.value) - 1);
    edgeStart.push(edges.length);
  }
  return {
    type: 'batch',
    id,
    slot: 0,
    budget: 60_000,
    grouped: false,
    tasks,
    taskOf: calls.map(({ task }) => tasks.indexOf(task)),
    nodes: calls.map((_, call) => call),
    flags: calls.map(({ flags = CallFlag.WANTED }) => flags),
    attempts: undefined,
    units: {},
    cost: {},
    edgeStart,
    edges,
    layoutStart: edgeStart.map(() => 0),
    layout: [],
    values,
    movable: [],
  };
}
