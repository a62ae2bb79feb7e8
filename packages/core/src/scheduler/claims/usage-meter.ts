/*
 * Charges tenants for what they use. An attempt costs its time, multiplied by the largest share that it holds of anything:
 * of the workers' slots, of a resource, or of its task's `concurrency`. This is dominant resource fairness, over time.
 *
 * It is charged the expected time at its start, brought up to date while it lasts, and corrected at its end.
 *
 * A rate is spent rather than held, so it is counted apart and in calls. Were it counted as time, a tenant that had a
 * rate to itself would seem to have the whole engine.
 */
import { Heap } from '../../base/heap.js';
import type { Outcomes } from '../../plugins/messages.js';
import type { Commands } from '../commands/commands.js';
import type { Queue, Run } from '../runs/run.js';
import type { Account, Shares } from '../workers/shares.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { Worker } from '../workers/worker.js';

/** Milliseconds: what an attempt is taken to last if nothing is known, and the least. */
const USUAL_DURATION = 1;
const LEAST_DURATION = 0.001;
/** The intervals at which a charge is brought up to date double between these two, and then grow more slowly. */
const SHORTEST_INTERVAL = 0.25;
const LONGEST_DOUBLED = 10;
const INTERVAL_SHARE = 1 / 8;
/** A tenant misses its turn whenever its next node is not quite ready, or needs another worker. It may make up for so much. */
const LONGEST_OWED = 10;

type Source = Pick<Queue, 'run' | 'workers' | 'conditions' | 'places'>;

/** What one run is charged for its part in an attempt. */
export class Usage {
  /** That for its workers first. */
  readonly accounts: readonly Account[];
  /** For each millisecond. */
  readonly price: number;
  readonly startedAt: number;
  readonly expectedDuration: number;
  /** In a batch: the calls that the worker has yet to measure, and the sum so far. NaN if that would not tell. */
  nextCall = 0;
  endCall = 0;
  measured = NaN;
  /** What the accounts have been given so far. */
  settled = 0;
  expected: number;
  position = -1;

  constructor(accounts: readonly Account[], price: number, startedAt: number, duration: number) {
    this.accounts = accounts;
    this.price = price;
    this.startedAt = startedAt;
    this.expectedDuration = duration;
    this.expected = this.after(duration);
  }

  /** Whether another tenant has runs for the same workers. */
  get isContested(): boolean {
    return this.accounts[0].level.held > 1;
  }

  /** It is for these calls of a batch. */
  measureCalls(first: number, end: number): void {
    this.nextCall = first;
    this.endCall = end;
    this.measured = 0;
  }

  after(milliseconds: number): number {
    return this.price * Math.max(milliseconds, LEAST_DURATION);
  }
}

export class UsageMeter {
  readonly #commands: Commands;
  readonly #registry: WorkerRegistry;
  /** By when each is next brought up to date. */
  readonly #running = new Heap<Usage>((usage, position) => (usage.position = position));

  constructor(commands: Commands, registry: WorkerRegistry) {
    this.#commands = commands;
    this.#registry = registry;
  }

  /** For calls from this queue, which should take so many milliseconds. Undefined if no tenant competes with them. */
  begin(queue: Source, worker: Worker, expected: number): Usage | undefined {
    return this.#registry.hasHadTenants && !worker.isSharedQueue ? this.#begin(queue, worker, expected) : undefined;
  }

  #begin(queue: Source, worker: Worker, expected: number): Usage | undefined {
    const { run, places, conditions } = queue;
    const registry = this.#registry;
    if (worker.isMain && (places ?? conditions.cost) === undefined) return undefined;
    const all = [queue.workers.turns.shares];
    let share = worker.isMain ? 0 : 1 / registry.slots;
    const sets = registry.setsOf(worker);
    if (sets.length > 1) {
      all.push(worker.shares);
      for (const set of sets) if (set.workers.size > queue.workers.workers.size) all.push(set.turns.shares);
    }
    if (places !== undefined) {
      all.push(places.shares);
      share = Math.max(share, 1 / places.concurrency);
    }
    const { cost } = conditions;
    for (const name of cost?.names ?? []) {
      const part = Math.min(1, cost!.resources[name] / registry.totalOf(name));
      const per = registry.limits.byName.get(name)?.per;
      const shares = registry.sharesOf(name);
      if (per === undefined) {
        all.push(shares);
        share = Math.max(share, part);
      } else if (run.tenant !== undefined || shares.named > 0) {
        chargeAtOnce(run, shares, part * per);
      }
    }
    if (run.tenant === undefined && all.every(({ named }) => named === 0)) return undefined;
    const accounts = all.map((shares) => shares.hold(run.accountIn(shares)));
    const duration = accounts[0].latestDuration || expected || USUAL_DURATION;
    const now = this.#commands.now();
    const usage = new Usage(accounts, share / run.weight, now, duration);
    for (const account of accounts) account.begin(usage.expected, usage.after(LONGEST_OWED));
    this.#running.push(usage, -(now + Math.min(LONGEST_DOUBLED, Math.max(SHORTEST_INTERVAL, duration))), 0);
    return usage;
  }

  /** Before tenants are compared. */
  update(): void {
    const running = this.#running;
    if (running.items.length === 0) return;
    for (const now = this.#commands.now(); -running.topRank <= now;) {
      const [usage] = running.items;
      const elapsed = now - usage.startedAt;
      const interval = Math.max(SHORTEST_INTERVAL, Math.min(elapsed, LONGEST_DOUBLED), elapsed * INTERVAL_SHARE);
      const settled = usage.after(elapsed);
      const expected = usage.after(Math.max(usage.expectedDuration, elapsed + interval)) - settled;
      for (const account of usage.accounts) account.charge(settled - usage.settled, expected - usage.expected);
      usage.settled = settled;
      usage.expected = expected;
      running.update(0, -(now + interval), 0);
    }
  }

  /** Some outcomes of a batch with these usages, which may have been told before. */
  measure(usages: readonly Usage[], { first, durations }: Outcomes): void {
    for (const usage of usages) {
      const end = Math.min(usage.endCall, first + durations.length);
      for (; usage.nextCall >= first && usage.nextCall < end; usage.nextCall++)
        usage.measured += durations[usage.nextCall - first];
    }
  }

  /** The usages of one attempt. A batch takes its worker a round trip, however short its calls are. */
  end(usages: readonly Usage[], { isMain, latency }: Worker): void {
    const elapsed = (this.#commands.now() - usages[0].startedAt) / usages.length;
    const least = isMain ? 0 : Math.min(elapsed, latency / usages.length);
    for (const usage of usages)
      this.#end(usage, Number.isNaN(usage.measured) ? elapsed : Math.max(least, usage.measured));
  }

  /** The same for a call on `main` that has returned at once. Its time there is charged with its turn. */
  endInTurn(usage: Usage): void {
    const elapsed = this.#commands.now() - usage.startedAt;
    usage.accounts[0].charge(-usage.after(elapsed), 0);
    this.#end(usage, elapsed);
  }

  /** Whether a turn on `main` has to be timed. */
  chargesTurn({ run, workers }: Queue): boolean {
    return run.tenant !== undefined || workers.turns.shares.named > 0;
  }

  /** A run has had the calling thread for so long. */
  chargeTurn({ run, workers }: Queue, milliseconds: number): void {
    chargeAtOnce(run, workers.turns.shares, Math.max(milliseconds, LEAST_DURATION));
  }

  #end(usage: Usage, duration: number): void {
    const { accounts, settled, expected } = usage;
    this.#running.remove(usage.position);
    accounts[0].latestDuration = duration;
    for (const account of accounts) {
      account.end(usage.after(duration) - settled, -expected);
      account.shares.release(account);
    }
  }
}

function chargeAtOnce(run: Run, shares: Shares, milliseconds: number): void {
  const account = run.accountIn(shares);
  const used = milliseconds / run.weight;
  account.begin(used);
  account.end(used, -used);
}
