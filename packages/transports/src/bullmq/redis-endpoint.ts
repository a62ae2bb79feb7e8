import { RedisAddress, rules, type DagwrightError, type Rule } from 'dagwright/core';
import type { Premises } from '../host/engine-connection.js';
import type { Door } from '../host/worker-host.js';
import { BROKER_RULES, type BrokerOptions } from './broker-options.js';
import { Broker } from './broker.js';
import { Membership } from './membership.js';
import { WorkerTenure } from './worker-side.js';

export interface RedisDoorOptions extends BrokerOptions {
  /** The URL of the Redis or Valkey server from which it takes the jobs of engines with `bullmq()`. */
  readonly redis?: string | URL | undefined;
}

// RedisAddress checks the URL, and never quotes it.
export const REDIS_DOOR_RULES: Record<keyof RedisDoorOptions, Rule> = { ...BROKER_RULES, redis: rules.anything };

/** The door by which engines reach a station through Redis. */
export class RedisDoor implements Door {
  readonly #broker: Broker;
  readonly #warn: (error: DagwrightError) => void;
  #membership: Membership | undefined;
  #tenure: WorkerTenure | undefined;

  constructor(owner: string, options: RedisDoorOptions, warn: (error: DagwrightError) => void) {
    this.#broker = new Broker(owner, new RedisAddress(owner, { url: options.redis! }, 'redis'), options);
    this.#warn = warn;
  }

  async serve(premises: Premises): Promise<void> {
    const { name, codec } = premises.station;
    this.#membership = new Membership(
      this.#broker,
      { role: 'worker', name, codec },
      (member) => (this.#tenure = new WorkerTenure(member, this.#broker, premises)),
      this.#warn,
    );
    await this.#membership.join();
  }

  /** Jobs are still taken, for the station to hand them back. */
  stop(): void {}

  async close(): Promise<void> {
    await this.#tenure?.flush();
    await Promise.all([this.#tenure?.end(), this.#membership?.close()]);
  }
}
