import type { Socket } from 'node:net';
import type { Redis } from 'ioredis';
import { connect, disconnect } from './client.js';
import { inTime } from './deadline.js';
import { nameOf, type Endpoint } from './endpoint.js';
import { isFinal } from './errors.js';
import type { Answer, Topology } from './topology.js';

/** Milliseconds between questions while a socket is open. */
const INTERVAL = 500;
/** How long the server that answered last has, before all are asked. */
const HEAD_START = 500;
const PATIENCE = 10_000;
const MOST_LEARNT = 16;

/** A server that knows where the primary is. */
interface Source {
  readonly endpoint: Endpoint;
  readonly client: Redis;
  readonly connected: Promise<void>;
}

/**
 * Asks Sentinels, or the nodes of a Cluster, where the primary is. It goes on asking while any socket is open, because a
 * primary that is frozen or cut off cannot say that it has been replaced.
 */
export class PrimaryFinder {
  readonly #topology: Topology;
  readonly #createClient: (endpoint: Endpoint) => Redis;
  /** Each with the name of the server that it leads to. */
  readonly #sockets = new Map<Socket, string>();
  #learnt: readonly Endpoint[] = [];
  #source: Source | undefined;
  #finding: Promise<Endpoint> | undefined;
  #timer: ReturnType<typeof setInterval> | undefined;

  constructor(topology: Topology, createClient: (endpoint: Endpoint) => Redis) {
    this.#topology = topology;
    this.#createClient = createClient;
  }

  find(): Promise<Endpoint> {
    this.#timer ??= setInterval(() => this.#tick(), INTERVAL).unref();
    return (this.#finding ??= this.#find().finally(() => (this.#finding = undefined)));
  }

  /** Destroys the socket once another server is the primary. */
  watch(socket: Socket, primary: Endpoint): void {
    this.#sockets.set(socket, nameOf(primary));
    socket.once('close', () => this.#sockets.delete(socket));
  }

  /** The last answer led to no primary. Its source may be out of date, so the next one gets the head start. */
  doubt(): void {
    if (this.#source === undefined || this.#finding !== undefined) return;
    const known = this.#known();
    const index = known.map(nameOf).indexOf(nameOf(this.#source.endpoint));
    this.#use(this.#open(known[(index + 1) % known.length]));
  }

  #tick(): void {
    if (this.#finding !== undefined) return;
    // The primary may well outlive those who know of it, so no answer is no reason to leave it.
    if (this.#sockets.size > 0) return void this.find().catch(() => {});
    clearInterval(this.#timer);
    this.#timer = undefined;
    this.#use(undefined);
  }

  async #find(): Promise<Endpoint> {
    const quick = this.#source && (await inTime(this.#ask(this.#source), HEAD_START).catch(() => undefined));
    const { primary, others } = quick ?? (await this.#askAll());
    this.#learnt = distinct(others).slice(0, MOST_LEARNT);
    for (const [socket, name] of this.#sockets) if (name !== nameOf(primary)) socket.destroy();
    return primary;
  }

  async #askAll(): Promise<Answer> {
    this.#use(undefined);
    const sources = this.#known().map((endpoint) => this.#open(endpoint));
    const answers = sources.map(async (source) => [source, await inTime(this.#ask(source), PATIENCE)] as const);
    try {
      const [source, answer] = await Promise.any(answers);
      this.#use(source);
      return answer;
    } catch (failure) {
      const errors = (failure as AggregateError).errors as unknown[];
      throw errors.find(isFinal) ?? errors[0];
    } finally {
      for (const source of sources) if (source !== this.#source) disconnect(source.client);
    }
  }

  async #ask({ endpoint, client, connected }: Source): Promise<Answer> {
    await connected;
    return this.#topology.ask(client, endpoint);
  }

  #known(): Endpoint[] {
    return distinct([...this.#topology.seeds, ...this.#learnt]);
  }

  #open(endpoint: Endpoint): Source {
    const client = this.#createClient(endpoint);
    const connected = connect(client);
    connected.catch(() => {});
    return { endpoint, client, connected };
  }

  #use(source: Source | undefined): void {
    if (this.#source !== undefined) disconnect(this.#source.client);
    this.#source = source;
  }
}

const distinct = (endpoints: readonly Endpoint[]): Endpoint[] => [
  ...new Map(endpoints.map((endpoint) => [nameOf(endpoint), endpoint])).values(),
];
