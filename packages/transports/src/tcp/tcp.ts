import { createSecureContext, type ConnectionOptions } from 'node:tls';
import {
  checkOptions,
  DagwrightError,
  describe,
  rules,
  type Rule,
  type ToWorker,
  type Transport,
  type TransportHost,
} from 'dagwright/core';
import { CODEC_RULE, type Codec } from '../encoding/codec.js';
import { ADDRESS_RULE, formatAddress, parseAddress } from './address.js';
import { MachineDialer } from './engine-side/machine-dialer.js';
import type { Cluster } from '../client/machine-connection.js';
import type { DialSettings } from './link/dial.js';
import { checkToken } from './link/handshake.js';

type Discover = () => readonly string[] | PromiseLike<readonly string[]>;

export interface TcpOptions {
  /** The addresses of the worker processes, as `host:port`, or a function that gives the current ones. */
  readonly workers: readonly string[] | Discover;
  /** The secret that the workers were given. It is never sent. */
  readonly token?: string | undefined;
  /** Encrypts connections: `true` trusts the system's authorities, `{ ca }` your own. */
  readonly tls?: boolean | ConnectionOptions | undefined;
  /** Default: structured clone. */
  readonly codec?: Codec | undefined;
  /** The milliseconds that a node waits for a worker that can run it, before UNSATISFIABLE. Default: 10,000. */
  readonly patience?: number | undefined;
  /** The milliseconds of silence after which a worker process counts as lost. Default: 5,000. */
  readonly heartbeatTimeout?: number | undefined;
  /** The milliseconds between calls of the `workers` function. Default: 1,000. */
  readonly discoveryInterval?: number | undefined;
}

const RULES: Record<keyof TcpOptions, Rule> = {
  workers: {
    expected: 'a list of addresses such as ["10.0.0.1:7700"], or a function that returns one',
    accepts: (value) => Array.isArray(value) || typeof value === 'function',
  },
  token: rules.anything,
  tls: {
    expected: 'true, or the options of tls.connect',
    accepts: (value) => rules.boolean.accepts(value) || rules.object.accepts(value),
  },
  codec: CODEC_RULE,
  patience: { ...rules.timeout, accepts: (value) => value === 0 || rules.timeout.accepts(value) },
  heartbeatTimeout: rules.timeout,
  discoveryInterval: rules.milliseconds,
};

/** The milliseconds that the `workers` function has to answer. */
const DISCOVERY_TIMEOUT = 10_000;

/** Waiting does not mend these. */
const MISMATCHES = new Set(['UNAUTHORIZED', 'VERSION_MISMATCH', 'PROTOCOL_ERROR']);

class Tcp implements Transport {
  readonly name = 'tcp()';
  readonly #options: TcpOptions;
  readonly #settings: DialSettings;
  readonly #dialers = new Map<string, MachineDialer>();
  #cluster: Cluster | undefined;
  #timer: NodeJS.Timeout | undefined;
  #lastWarning: string | undefined;
  #isClosed = false;

  constructor(options: TcpOptions) {
    const { workers, token, tls, heartbeatTimeout = 5000 } = options;
    this.#options = { ...options, workers: typeof workers === 'function' ? workers : readAddresses(workers) };
    this.#settings = { token, heartbeatTimeout, tls: tls ? withContext(tls === true ? {} : tls) : undefined };
  }

  /** None once every machine of a fixed list is there, since no other can come. */
  get patience(): number {
    const { workers, patience = 10_000 } = this.#options;
    const machines = new Set(this.#cluster?.routes.values()).size;
    return typeof workers !== 'function' && machines > 0 && machines === this.#dialers.size ? 0 : patience;
  }

  async start(host: TransportHost): Promise<void> {
    if (this.#isClosed || this.#cluster !== undefined) {
      throw new DagwrightError('INVALID_ARGUMENT', 'This tcp() has been used. Call tcp() for each engine.');
    }
    const { workers, codec } = this.#options;
    this.#cluster = { host, codec, routes: new Map(), values: new Map() };
    if (typeof workers === 'function') await this.#discover(workers);
    else this.#follow(workers);
    const errors = await Promise.all(Array.from(this.#dialers.values(), ({ tried }) => tried));
    if (errors.length > 0 && errors.every((error) => error !== undefined && MISMATCHES.has(error.code)))
      throw errors[0]!;
  }

  send(worker: string, message: ToWorker): void {
    this.#cluster?.routes.get(worker)?.send(worker, message);
  }

  forgetValues(keys: readonly number[]): void {
    for (const machine of new Set(this.#cluster?.routes.values())) machine.forgetValues(keys);
  }

  close(): void {
    this.#isClosed = true;
    clearTimeout(this.#timer);
    for (const dialer of this.#dialers.values()) dialer.close();
  }

  /** A function that fails changes nothing: the workers that are known stay. */
  async #discover(discover: Discover): Promise<void> {
    try {
      const late = new Promise<never>((_, reject) => {
        this.#timer = setTimeout(reject, DISCOVERY_TIMEOUT, new Error(`it took over ${DISCOVERY_TIMEOUT} ms`)).unref();
      });
      late.catch(() => {});
      this.#follow(readAddresses(await Promise.race([discover(), late])));
      this.#lastWarning = undefined;
    } catch (cause) {
      const message = `The "workers" function of tcp() failed: ${describe(cause)}`;
      if (message !== this.#lastWarning)
        this.#cluster!.host.warn(new DagwrightError('PLUGIN_FAULT', message, { cause }));
      this.#lastWarning = message;
    }
    clearTimeout(this.#timer);
    const { discoveryInterval = 1000 } = this.#options;
    if (!this.#isClosed) this.#timer = setTimeout(() => void this.#discover(discover), discoveryInterval).unref();
  }

  #follow(addresses: readonly string[]): void {
    if (this.#isClosed) return;
    const listed = new Set(addresses);
    for (const [address, dialer] of this.#dialers) {
      if (dialer.isWanted && !listed.has(address)) dialer.leave();
      if (!dialer.isWanted && !dialer.isConnected) this.#dialers.delete(address);
    }
    for (const address of listed) {
      if (!this.#dialers.has(address))
        this.#dialers.set(address, new MachineDialer(address, this.#settings, this.#cluster!));
    }
  }
}

function readAddresses(list: unknown): string[] {
  if (!Array.isArray(list)) {
    throw new DagwrightError('INVALID_ARGUMENT', `tcp() needs a list of "workers", not ${describe(list)}.`);
  }
  return list.map((text) => {
    const address = parseAddress(text);
    if (address !== undefined && address.port > 0) return formatAddress(address);
    const remedy = `Give ${ADDRESS_RULE.expected}.`;
    throw new DagwrightError('INVALID_ARGUMENT', `tcp() has ${describe(text)} among its "workers". ${remedy}`);
  });
}

/** Reads keys and certificates once, and now, when a mistake in them can still be thrown. */
function withContext(tls: ConnectionOptions): ConnectionOptions {
  try {
    return { ...tls, secureContext: tls.secureContext ?? createSecureContext(tls) };
  } catch (cause) {
    throw new DagwrightError('INVALID_ARGUMENT', `tcp() cannot use its "tls": ${describe(cause)}.`, { cause });
  }
}

/** Runs tasks on worker processes that listen on other machines. */
export function tcp(options: TcpOptions): Transport {
  checkOptions('tcp()', options, RULES);
  checkToken('tcp()', options.token);
  return new Tcp(options);
}
