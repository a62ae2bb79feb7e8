// Apart from the broker, whose declarations name ioredis: users without that optional peer must be able to load these.
import { rules, type RedisServerOptions, type Rule } from 'dagwright/core';

/** What engines and workers both take. */
export interface BrokerOptions extends Pick<RedisServerOptions, 'connection'> {
  /** Starts every key. Engines use the workers that have the same prefix. Default: `dagwright`. */
  readonly prefix?: string | undefined;
  /** The milliseconds without contact to Redis after which this process counts as dead. Default: 10,000. */
  readonly lease?: number | undefined;
}

export const BROKER_RULES: Record<keyof BrokerOptions, Rule> = {
  // RedisServer checks it, and never quotes it.
  connection: rules.anything,
  prefix: rules.name,
  lease: {
    expected: 'a number of milliseconds, 500 or more',
    accepts: (value) => rules.milliseconds.accepts(value) && (value as number) >= 500,
  },
};
