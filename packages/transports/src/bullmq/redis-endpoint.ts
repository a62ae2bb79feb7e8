import { RedisAddress, rules, type DagwrightError, type Rule } from 'dagwright/core';
import type { Endpoint, HostContext } from '../host/endpoint.js';
import { BROKER_RULES, type BrokerOptions } from './broker-options.js';
import { Broker } from './broker.js';
import { Membership } from './membership.js';
import { WorkerSide } from './worker-side.js';

export interface RedisEndpointOptions extends BrokerOptions {
  /** The URL of the Redis or Valkey server from which it takes the jobs of engines with `bullmq()`. */
  readonly redis?: string | URL | undefined;
}

// RedisAddress checks the URL, and never quotes it.
export const REDIS_ENDPOINT_RULES: Record<keyof RedisEndpointOptions, Rule> = {
  ...BROKER_RULES,
  redis: rules.anything,
};

/** Takes engines' batches from Redis, for a worker host. */
export class RedisEndpoint implements Endpoint {
  readonly #broker: Broker;
  readonly #warn: (error: DagwrightError) => void;
  #membership: Membership | undefined;
  #handler: WorkerSide | undefined;

  constructor(owner: string, options: RedisEndpointOptions, warn: (error: DagwrightError) => void) {
    this.#broker = new Broker(owner, new RedisAddress(owner, { url: options.redis! }, 'redis'), options);
    this.#warn = warn;
  }

  async serve(context: HostContext): Promise<void> {
    const { name, codec } = context.workerHost;
    this.#membership = new Membership(
      this.#broker,
      { role: 'worker', name, codec },
      (member) => (this.#handler = new WorkerSide(member, this.#broker, context)),
      this.#warn,
    );
    await this.#membership.join();
  }

  /** Jobs are still taken, for the worker host to hand them back. */
  stop(): void {}

  async close(): Promise<void> {
    await this.#handler?.flush();
    await Promise.all([this.#handler?.end(), this.#membership?.close()]);
  }
}
