import { inTime } from '#redis';
import {
  checkOptions,
  DagwrightError,
  RedisAddress,
  rules,
  type Rule,
  type ToWorker,
  type Transport,
  type TransportHost,
} from 'dagwright/core';
import type { Cluster } from '../client/machine-connection.js';
import { CODEC_RULE, type Codec } from '../encoding/codec.js';
import { BROKER_RULES, type BrokerOptions } from './broker-options.js';
import { Broker } from './broker.js';
import { EngineSide } from './engine-side.js';
import { Membership } from './membership.js';

export interface BullmqOptions extends BrokerOptions {
  /** `redis://[user:password@]host[:port][/database]`, or `rediss://` for TLS. */
  readonly url: string | URL;
  /** Default: structured clone. */
  readonly codec?: Codec | undefined;
  /** The milliseconds that a node waits for a worker that can run it, before UNSATISFIABLE. Default: 10,000. */
  readonly patience?: number | undefined;
}

const OWNER = 'bullmq()';

const RULES: Record<keyof BullmqOptions, Rule> = {
  ...BROKER_RULES,
  url: rules.anything,
  codec: CODEC_RULE,
  patience: { ...rules.timeout, accepts: (value) => value === 0 || rules.timeout.accepts(value) },
};

/** The milliseconds that the first run waits for the workers in the roster, some of which may be dead. */
const FIRST_ANSWERS = 1500;

class Bullmq implements Transport {
  readonly name = OWNER;
  readonly patience: number;
  readonly #broker: Broker;
  readonly #codec: Codec | undefined;
  readonly #routes: Cluster['routes'] = new Map();
  #membership: Membership | undefined;
  #isClosed = false;

  constructor(broker: Broker, { codec, patience = 10_000 }: BullmqOptions) {
    this.patience = patience;
    this.#broker = broker;
    this.#codec = codec;
  }

  async start(host: TransportHost): Promise<void> {
    if (this.#isClosed || this.#membership !== undefined) {
      throw new DagwrightError('INVALID_ARGUMENT', 'This bullmq() has been used. Call bullmq() for each engine.');
    }
    const cluster: Cluster = { host, codec: this.#codec, routes: this.#routes, values: new Map() };
    let handler: EngineSide | undefined;
    this.#membership = new Membership(
      this.#broker,
      { role: 'engine' },
      (member) => (handler = new EngineSide(member, this.#broker, cluster)),
      (error) => host.warn(error),
    );
    try {
      await this.#membership.join();
    } catch (error) {
      if (this.#isClosed) return;
      void this.#membership.keepTrying(error as DagwrightError);
      throw error;
    }
    if (handler === undefined) return;
    if (handler.mismatch !== undefined) throw handler.mismatch;
    await inTime(handler.answered(), FIRST_ANSWERS).catch(() => {});
  }

  send(worker: string, message: ToWorker): void {
    this.#routes.get(worker)?.send(worker, message);
  }

  forgetValues(keys: readonly number[]): void {
    for (const machine of new Set(this.#routes.values())) machine.forgetValues(keys);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#membership?.close();
  }
}

/**
 * Runs tasks on the worker processes that have joined the same Redis or Valkey server, with a BullMQ job for each
 * batch. It needs the packages bullmq and ioredis.
 */
export function bullmq(options: BullmqOptions): Transport {
  const address = new RedisAddress(OWNER, options);
  checkOptions(OWNER, options, RULES);
  return new Bullmq(new Broker(OWNER, address, options), options);
}
