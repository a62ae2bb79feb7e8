import { RedisServer } from '#redis';
import {
  checkOptions,
  checkResources,
  fromGrains,
  quote,
  rules,
  toGrains,
  type Claim,
  type ClaimRequest,
  type RedisServerOptions,
  type ResourceTracker,
  type Resources,
} from 'dagwright/core';
import { ClaimsClient } from './claims-client.js';
import { recordAnswers } from './portable-options.js';

export interface RedisTrackerOptions extends RedisServerOptions {
  /** Starts every key. Trackers with the same prefix share their machines. Default: `dagwright`. */
  readonly prefix?: string;
  /** The milliseconds after which a dead process's claims come back. Default: 10,000. */
  readonly lease?: number;
  /** The milliseconds for which a call tries to reach Redis before it rejects with UNREACHABLE. Default: 4,000. */
  readonly timeout?: number;
}

/** One resource of a cost or a capacity, as the script takes it. */
interface Part {
  readonly resource: string;
  readonly grains: string;
  /** Added by the script: pairs of a unit and the grains held of it. */
  readonly shares?: readonly (readonly [number, number])[];
}

interface Entry {
  readonly id: string;
  readonly machine: string;
  readonly parts: readonly Part[];
  /** For a claim on a rate, its window. */
  readonly per?: number;
}

type Timer = ReturnType<typeof setTimeout>;

const OWNER = 'redisTracker()';
const LONGEST_TIMER = 2 ** 31 - 1;

/** Any string, even one with half a surrogate pair, as text that survives UTF-8. */
const escapeName = (name: string): string => JSON.stringify(name).slice(1, -1);
const unescapeName = (text: string): string => JSON.parse(`"${text}"`) as string;

const partsOf = (resources: Resources): Part[] =>
  Object.entries(resources)
    .filter(([, amount]) => amount > 0)
    .map(([name, amount]) => ({
      resource: escapeName(name),
      grains: String(Math.min(toGrains(amount), Number.MAX_VALUE)),
    }));

class RedisTracker implements ResourceTracker {
  readonly #client: ClaimsClient;
  /** What this tracker registered and holds, with which it restores a server that lost it. */
  readonly #machines = new Map<string, object>();
  readonly #claims = new Map<Claim, Entry>();
  /** Claims that were given to `releaseAfter` and have not ended, with when they do. */
  readonly #timed = new Map<Entry, { readonly ends: number; readonly timer: Timer }>();
  /** For each machine that refused a claim, the timer that tells of the end of its next timed claim, or of another's turn. */
  readonly #wakeUps = new Map<string, Timer>();
  readonly #listeners = new Set<(machine: string) => void>();
  #lastId = 0;

  constructor(options: RedisTrackerOptions) {
    const { lease = 10_000, timeout = 4000 } = options;
    const [recording, portable] = recordAnswers(options);
    this.#client = new ClaimsClient({
      server: new RedisServer(OWNER, recording),
      portable,
      lease: Math.ceil(lease),
      timeout,
      holdings: () => ({ machines: [...this.#machines.values()], claims: this.#heldClaims() }),
      onRoom: (machine) => this.#announce(machine),
    });
  }

  /** Whoever replaces `request` means to hear of every call. */
  get reusableClaims(): boolean {
    return this.request === ownRequest;
  }

  async register(machine: string, capacity: Resources): Promise<void> {
    const checked = checkResources(`The capacity of machine ${quote(machine)}`, capacity);
    const entry = { machine: escapeName(machine), capacity: JSON.stringify(checked), parts: partsOf(checked) };
    this.#machines.set(machine, entry);
    await this.#client.run('register', entry);
  }

  async unregister(machine: string): Promise<void> {
    this.#machines.delete(machine);
    try {
      await this.#client.run('unregister', { machine: escapeName(machine) });
    } finally {
      // Only now, so as to include the claims that were on their way.
      for (const claim of this.#claims.keys()) if (claim.machine === machine) this.#claims.delete(claim);
    }
  }

  async capacity(machine: string): Promise<Resources> {
    return (await this.#read(machine)).capacity;
  }

  async available(machine: string): Promise<Resources> {
    const { capacity, fields } = await this.#read(machine);
    const grains = (kind: string, name: string): number => Number(fields.get(`${kind}:${escapeName(name)}`) ?? 0);
    return Object.fromEntries(
      Object.keys(capacity).map((name) => [
        name,
        fromGrains(Math.max(0, grains('limit', name) - grains('used', name))),
      ]),
    );
  }

  async request(machine: string, cost: Resources, request?: ClaimRequest): Promise<Claim | undefined> {
    const per = request?.per;
    checkOptions('request()', { per }, { per: rules.milliseconds });
    const parts = partsOf(checkResources('The cost', cost));
    const wanted: Entry = { id: String(++this.#lastId), machine: escapeName(machine), parts, per };
    // Only an engine is known to ask again.
    const question = { ...wanted, takesTurns: request !== undefined };
    let reply = await this.#client.run('request', question);
    while (typeof reply === 'number') {
      await new Promise((resolve) => setTimeout(resolve, reply as number));
      reply = await this.#client.run('request', question);
    }
    if (Array.isArray(reply)) {
      if (reply.length > 0) this.#announceAfter(wanted.machine, reply[0] as number);
      return undefined;
    }
    // cjson writes an empty list as an object.
    const entry = parts.length === 0 ? wanted : (JSON.parse(reply as string) as Entry);
    const units = entry.parts.flatMap(({ resource, shares }) =>
      shares ? [[unescapeName(resource), shares.map(([unit]) => unit).sort((a, b) => a - b)] as const] : [],
    );
    const claim: Claim = { id: entry.id, machine, cost, units: Object.fromEntries(units) };
    this.#claims.set(claim, entry);
    this.#client.guardLease();
    return claim;
  }

  async release(claim: Claim): Promise<void> {
    const entry = this.#claims.get(claim);
    if (entry === undefined) return;
    this.#claims.delete(claim);
    // It cannot fail: the next connection leaves the claim out, and without one the lease ends.
    await this.#client.run('release', { id: entry.id }).catch(() => {});
  }

  async releaseAfter(claim: Claim, milliseconds: number): Promise<void> {
    checkOptions('releaseAfter()', { milliseconds: milliseconds ?? NaN }, { milliseconds: rules.milliseconds });
    const entry = this.#claims.get(claim);
    if (entry === undefined) return;
    this.#claims.delete(claim);
    const timer = setTimeout(() => this.#timed.delete(entry), milliseconds).unref();
    this.#timed.set(entry, { ends: performance.now() + milliseconds, timer });
    // It cannot fail: the next connection says when the claim ends, and without one the lease ends.
    await this.#client.run('releaseAfter', { id: entry.id, left: milliseconds }).catch(() => {});
  }

  watch(listener: (machine: string) => void): () => void {
    const own = (machine: string): void => listener(machine);
    this.#listeners.add(own);
    this.#client.keepOpen();
    return () => void this.#listeners.delete(own);
  }

  async close(): Promise<void> {
    this.#listeners.clear();
    this.#claims.clear();
    for (const timer of this.#wakeUps.values()) clearTimeout(timer);
    for (const { timer } of this.#timed.values()) clearTimeout(timer);
    await this.#client.close();
  }

  #heldClaims(): object[] {
    const now = performance.now();
    const timed = Array.from(this.#timed, ([entry, { ends }]) => ({ ...entry, left: Math.max(0, ends - now) }));
    return [...this.#claims.values(), ...timed];
  }

  async #read(machine: string): Promise<{ capacity: Resources; fields: Map<string, string> }> {
    const list = (await this.#client.run('read', { machine: escapeName(machine) })) as string[];
    const fields = new Map<string, string>();
    for (let index = 0; index < list.length; index += 2) fields.set(list[index], list[index + 1]);
    return { capacity: JSON.parse(fields.get('capacity') ?? '{}') as Resources, fields };
  }

  /** The server has no timers, so it would not notice the end of a timed claim before somebody's next command. */
  #announceAfter(machine: string, milliseconds: number): void {
    clearTimeout(this.#wakeUps.get(machine));
    const wake = (): void => {
      this.#wakeUps.delete(machine);
      this.#announce(machine);
    };
    this.#wakeUps.set(machine, setTimeout(wake, Math.min(milliseconds, LONGEST_TIMER)).unref());
  }

  #announce(machine: string): void {
    for (const listener of this.#listeners) {
      // Apart from the client's parser, which a listener that throws would leave in the middle of a reply.
      queueMicrotask(() => this.#listeners.has(listener) && listener(unescapeName(machine)));
    }
  }
}

const ownRequest = Reflect.get(RedisTracker.prototype, 'request');

/**
 * Keeps claims in Redis, so that several processes share one set of capacities. It connects on first use, and needs the
 * package ioredis.
 */
export function redisTracker(options: RedisTrackerOptions): ResourceTracker & {
  releaseAfter(claim: Claim, milliseconds: number): Promise<void>;
  watch(listener: (machine: string) => void): () => void;
  close(): Promise<void>;
} {
  RedisServer.check(OWNER, options);
  const duration = {
    expected: 'a number of milliseconds, 100 or more',
    accepts: (value: unknown) => rules.milliseconds.accepts(value) && (value as number) >= 100,
  };
  checkOptions(OWNER, options, {
    url: rules.anything,
    connection: rules.anything,
    prefix: rules.name,
    lease: duration,
    timeout: duration,
  });
  return new RedisTracker(options);
}
