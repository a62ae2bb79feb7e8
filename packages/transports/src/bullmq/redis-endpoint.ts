import { RedisServer } from '#redis';
import { rules, type DagwrightError, type Rule } from 'dagwright/core';
import type { Endpoint, HostContext } from '../host/endpoint.js';
import { BROKER_RULES, type BrokerOptions } from './broker-options.js';
import { Broker } from './broker.js';
import { Membership } from './membership.js';
import { WorkerSide } from './worker-side.js';

export interface RedisEndpointOptions extends BrokerOptions {
  /** The URL of the Redis or Valkey server from which it takes the jobs of engines with `bullmq()`. */
  readonly redis?: string | URL | undefined;
}

// RedisServer checks the URL, and never quotes it.
export const REDIS_ENDPOINT_RULES: Record<keyof RedisEndpointOptions, Rule> = {
  ...BROKER_RULES,
  redis: rules.anything,
};

/** Takes engines' batches from Redis, for a worker host. */
export class RedisEndpoint implements Endpoint {
  readonly #broker: Broker;
  readonly #warn: (error: DagwrightError) => void;
  #membership: Membership<WorkerSide> | undefined;

  constructor(owner: string, options: RedisEndpointOptions, warn: (error: DagwrightError) => void) {
    const { redis: url, connection, prefix } = options;
    this.#broker = new Broker(owner, new RedisServer(owner, { url, connection, prefix }, 'redis'), options);
    this.#warn = warn;
  }

  async serve(context: HostContext): Promise<void> {
    const { name, codec } = context.workerHost;
    this.#membership = new Membership(
      this.#broker,
      { role: 'worker', name, codec },
      (member, bullmq) => new WorkerSide(member, bullmq, context),
      this.#warn,
    );
    await this.#membership.join();
  }

  /** A host that drains has no vacancies. The jobs of its own queue are still taken, for it to hand them back. */
  stop(): void {}

  async close(): Promise<void> {
    await this.#membership?.handler?.flush();
    await Promise.all([this.#membership?.handler?.end(), this.#membership?.close()]);
  }
}
