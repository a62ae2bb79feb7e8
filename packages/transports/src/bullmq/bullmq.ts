import { inTime, RedisServer } from '#redis';
import { checkOptions, DagwrightError, rules } from 'dagwright/core';
import type { RedisServerOptions, Rule, SharedQueue, ToWorker, Transport, TransportHost } from 'dagwright/core';
import type { Cluster } from '../client/machine-connection.js';
import { checkCodec, CODEC_RULE, type Codec } from '../encoding/codec.js';
import { processName } from '../protocol/process-name.js';
import { BROKER_RULES, type BrokerOptions } from './broker-options.js';
import { Broker } from './broker.js';
import { EngineSide } from './engine-side.js';
import { Membership } from './membership.js';

export interface BullmqOptions extends BrokerOptions, RedisServerOptions {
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
  readonly sharedQueue: SharedQueue;
  readonly #broker: Broker;
  readonly #codec: Codec | undefined;
  /** The members with another codec that it has warned of. */
  #mismatches = new Map<string, DagwrightError>();
  #host: TransportHost | undefined;
  #membership: Membership<EngineSide> | undefined;
  #review: NodeJS.Timeout | undefined;
  #onAnswers: (() => void) | undefined;
  #isClosed = false;

  constructor(broker: Broker, { codec, patience = 10_000 }: BullmqOptions) {
    this.patience = patience;
    this.#broker = broker;
    this.#codec = codec;
    const side = (): EngineSide | undefined => this.#side;
    const review = (): void => {
      this.#review = undefined;
      side()?.showDemand();
    };
    this.sharedQueue = {
      get isContested() {
        return side()!.isContested;
      },
      add: (batch, tasks) => side()!.enqueue(batch, tasks),
      remove: (batch) => side()!.dequeue(batch),
      review: () => void (this.#review ??= setTimeout(review).unref()),
    };
  }

  async start(host: TransportHost): Promise<void> {
    if (this.#isClosed || this.#membership !== undefined) {
      throw new DagwrightError('INVALID_ARGUMENT', 'This bullmq() has been used. Call bullmq() for each engine.');
    }
    const cluster: Cluster = { host: (this.#host = host), codec: this.#codec, routes: new Map(), values: new Map() };
    const answered = new Promise<void>((resolve) => (this.#onAnswers = resolve));
    this.#membership = new Membership(
      this.#broker,
      { role: 'engine', name: processName(), codec: this.#codec?.name },
      (member, bullmq) => new EngineSide(member, bullmq, cluster, () => this.#checkRoster()),
      (error) => host.warn(error),
    );
    try {
      await this.#membership.join();
    } catch (error) {
      if (this.#isClosed) return;
      void this.#membership.keepTrying(error as DagwrightError);
      throw error;
    }
    await inTime(answered, FIRST_ANSWERS).catch(() => {});
    if (cluster.routes.size > 0) return;
    if (this.#mismatches.size > 0) throw [...this.#mismatches.values()][0];
    await this.#warnOfOlderWorkers();
  }

  send(worker: string, message: ToWorker): void {
    this.#side?.send(worker, message);
  }

  forgetValues(keys: readonly number[]): void {
    this.#side?.forgetValues(keys);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#review);
    await this.#membership?.close();
  }

  get #side(): EngineSide | undefined {
    return this.#membership?.handler;
  }

  #checkRoster(): void {
    const side = this.#side!;
    const known = this.#mismatches;
    const workers = [...side.member.roster.members].filter(([, { role }]) => role === 'worker');
    this.#mismatches = new Map();
    for (const [id, { name, codec }] of workers) {
      try {
        checkCodec(name, this.#codec, codec);
      } catch (error) {
        this.#mismatches.set(id, error as DagwrightError);
        if (!known.has(id)) this.#host!.warn(error as DagwrightError);
      }
    }
    if (workers.every(([id]) => side.has(id) || this.#mismatches.has(id))) this.#onAnswers!();
  }

  async #warnOfOlderWorkers(): Promise<void> {
    const { olderWorkers, server } = this.#broker;
    if ((await this.#side?.member.client.exists(olderWorkers).catch(() => 0)) !== 1) return;
    const message =
      `The workers on Redis at ${server.host} are of an earlier release of dagwright, which this engine cannot use. ` +
      'Start workers of this release beside them.';
    this.#host!.warn(new DagwrightError('VERSION_MISMATCH', message));
  }
}

/**
 * Runs tasks on the worker processes that have joined the same Redis or Valkey server, with a BullMQ job for each
 * batch. It needs the packages bullmq and ioredis.
 */
export function bullmq(options: BullmqOptions): Transport {
  const server = new RedisServer(OWNER, options);
  checkOptions(OWNER, options, RULES);
  return new Bullmq(new Broker(OWNER, server, options), options);
}
