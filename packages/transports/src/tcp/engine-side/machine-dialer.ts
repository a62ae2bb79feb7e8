import { DagwrightError, quote } from 'dagwright/core';
import { checkCodec } from '../../encoding/codec.js';
import { parseAddress } from '../address.js';
import { dial, type DialSettings } from '../link/dial.js';
import type { Link } from '../link/link.js';
import { processName } from '../../protocol/process-name.js';
import type { EngineReport } from '../../protocol/reports.js';
import type { FromMachine, ToMachine, Welcome } from '../../protocol/messages.js';
import { MachineConnection, type Cluster } from '../../client/machine-connection.js';

/** The milliseconds before the first new try, and the most that they double to. */
const FIRST_PAUSE = 50;
const LONGEST_PAUSE = 2000;
/** The milliseconds before a loss is reported, so that its nodes are not sent to a link that the same fault broke. */
const LOSS_DELAY = 10;

/** Keeps an engine connected to the worker process at one address. */
export class MachineDialer {
  /** Resolves after the first try, with its error if it failed. */
  readonly tried: Promise<DagwrightError | undefined>;
  readonly #address: string;
  readonly #settings: DialSettings;
  readonly #cluster: Cluster;
  #link: Link<FromMachine, ToMachine> | undefined;
  #connection: MachineConnection | undefined;
  #timer: NodeJS.Timeout | undefined;
  #pause = FIRST_PAUSE;
  #lastWarning: string | undefined;
  #isWanted = true;
  #hearsReports = false;
  #onTried!: (error?: DagwrightError) => void;

  constructor(address: string, settings: DialSettings, cluster: Cluster) {
    this.#address = address;
    this.#settings = settings;
    this.#cluster = cluster;
    this.tried = new Promise((resolve) => (this.#onTried = resolve));
    this.#connect();
  }

  get isWanted(): boolean {
    return this.#isWanted;
  }

  get isConnected(): boolean {
    return this.#link !== undefined;
  }

  /** Lets the calls that run there finish first. */
  leave(): void {
    if (this.#connection === undefined) return this.close();
    this.#isWanted = false;
    this.#connection.leave();
  }

  report(engine: EngineReport): void {
    if (this.#connection !== undefined && this.#hearsReports) this.#link!.send({ type: 'engine', engine });
  }

  close(): void {
    this.#isWanted = false;
    clearTimeout(this.#timer);
    this.#link?.destroy();
  }

  #connect(): void {
    const { heartbeatTimeout } = this.#settings;
    this.#link = dial<FromMachine, ToMachine>(parseAddress(this.#address)!, this.#settings, {
      opened: () =>
        this.#link!.measure(() => this.#link!.send({ type: 'attach', heartbeatTimeout, engine: processName() })),
      message: (message) => (message.type === 'welcome' ? this.#welcome(message) : this.#connection!.receive(message)),
      closed: (error) => this.#closed(error),
    });
  }

  #welcome(welcome: Welcome): void {
    const { machine, instance, codec, offers } = welcome;
    checkCodec(machine, this.#cluster.codec, codec);
    const namesake = [...this.#cluster.routes.values()].find((known) => known.machine === machine);
    if (namesake !== undefined) {
      const clash =
        namesake.instance === instance
          ? `it is the same as the one at ${namesake.address}. List it once`
          : `the one at ${namesake.address} is named ${quote(machine)} too. Give each its own name`;
      throw new DagwrightError('DUPLICATE_ID', clash);
    }
    const connection = new MachineConnection(this.#link!, this.#address, welcome, this.#cluster);
    this.#connection = connection;
    this.#hearsReports = welcome.hasStatus === true;
    this.#pause = FIRST_PAUSE;
    this.#lastWarning = undefined;
    for (const offer of offers) connection.join(offer);
    this.#onTried();
  }

  #closed(cause: DagwrightError): void {
    const connection = this.#connection;
    const hasLeft = connection?.hasWorkers === false;
    this.#link = this.#connection = undefined;
    const subject = `The worker at ${this.#address} ${connection === undefined ? 'cannot be used' : 'was lost'}`;
    const error = new DagwrightError(cause.code, `${subject}: ${cause.message.replace(/\.$/, '')}.`, {
      cause: cause.cause ?? cause,
    });
    this.#onTried(error);
    if (this.#isWanted) {
      // Spread out, so that the engines that lost a worker together do not all dial it at once.
      this.#timer = setTimeout(() => this.#connect(), this.#pause * (0.5 + Math.random() / 2)).unref();
      this.#pause = Math.min(2 * this.#pause, LONGEST_PAUSE);
      if (!hasLeft && error.message !== this.#lastWarning) this.#cluster.host.warn(error);
      this.#lastWarning = error.message;
    }
    if (cause.code === 'CLOSED') connection?.closed(cause);
    else if (connection !== undefined) setTimeout(() => connection.closed(cause), LOSS_DELAY).unref();
  }
}
