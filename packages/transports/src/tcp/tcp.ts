import { randomUUID } from 'node:crypto';
import {
  checkOptions,
  DagwrightError,
  describe,
  type ToWorker,
  type Transport,
  type TransportHost,
} from 'dagwright/core';
import type { Cluster } from '../client/machine-connection.js';
import { processName } from '../protocol/process-name.js';
import { MachineDialer } from './engine-side/machine-dialer.js';
import type { DialSettings } from './link/dial.js';
import { dialSettingsOf, readAddresses, TCP_RULES, type Discover, type TcpOptions } from './tcp-options.js';

const OWNER = 'tcp()';

/** The milliseconds between reports to the workers of what waits in the engine, for their status. */
const REPORT_INTERVAL = 1000;

/** The milliseconds that the `workers` function has to answer. */
const DISCOVERY_TIMEOUT = 10_000;

/** Waiting does not mend these. */
const MISMATCHES = new Set(['UNAUTHORIZED', 'VERSION_MISMATCH', 'PROTOCOL_ERROR']);

class Tcp implements Transport {
  readonly name = OWNER;
  readonly #options: TcpOptions;
  readonly #settings: DialSettings;
  readonly #dialers = new Map<string, MachineDialer>();
  #cluster: Cluster | undefined;
  #timer: NodeJS.Timeout | undefined;
  #reportTimer: NodeJS.Timeout | undefined;
  #lastWarning: string | undefined;
  #isClosed = false;

  constructor(options: TcpOptions) {
    const { workers } = options;
    this.#options = { ...options, workers: typeof workers === 'function' ? workers : readAddresses(OWNER, workers) };
    this.#settings = dialSettingsOf(OWNER, options);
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
    const engine = { id: randomUUID(), name: processName() };
    const report = (): void => {
      const waiting = host.waiting?.() ?? [];
      for (const dialer of this.#dialers.values()) dialer.report({ ...engine, waiting });
    };
    this.#reportTimer = setInterval(report, REPORT_INTERVAL).unref();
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
    clearInterval(this.#reportTimer);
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
      this.#follow(readAddresses(OWNER, await Promise.race([discover(), late])));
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

/** Runs tasks on worker processes that listen on other machines. */
export function tcp(options: TcpOptions): Transport {
  checkOptions(OWNER, options, TCP_RULES);
  return new Tcp(options);
}
