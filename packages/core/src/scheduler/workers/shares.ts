/*
 * Start-time fair queueing. Whatever runs wait for (a set of workers, a resource, a task's `concurrency`) keeps an account
 * of each tenant's use, divided by its weight, and the lowest goes next. The floor follows the accounts that are served.
 * A tenant that has had no work is raised to it, so share that was lent is never paid back.
 *
 * One account for the whole engine would not do: tenants that wait for different things drift apart without bound, and
 * one of them would starve once they met.
 */
import { Heap } from '../../base/heap.js';

/** Puts newcomers in the order of their arrival. */
const ARRIVAL = 1e-6;
/** With more accounts than this, some attempt starts often enough to keep the floor up to date. */
const FEW_ACCOUNTS = 16;

/** Runs that agree in both have one account. */
export interface Claimant {
  readonly tenant: string | undefined;
  readonly priority: number;
}

/** Most runs name no tenant and no priority. */
export const ORDINARY: Claimant = { tenant: undefined, priority: 0 };

/** What keeps something in order by an account. */
export interface Ranking {
  reorder(): void;
}

/** The accounts of one priority, which are never compared with those of another. */
class Level {
  floor = 0;
  /** How many accounts are held. */
  held = 0;
  readonly accounts = new Map<string | undefined, Account>();
  /** Those that nobody holds, least use first. Each is kept until the floor has passed it, or its debt would be lost. */
  readonly idle = new Heap<Account>((account, position) => (account.position = position));

  /** The floor moves only when an attempt starts, and long ones may have used much since. A newcomer is not owed that. */
  raiseFloor(): void {
    if (this.held === 0 || this.accounts.size > FEW_ACCOUNTS) return;
    let least = Infinity;
    for (const { holders, settled } of this.accounts.values()) if (holders > 0) least = Math.min(least, settled);
    this.floor = Math.max(this.floor, least);
  }
}

/** In milliseconds of all there is, divided by the tenant's weight. */
export class Account implements Claimant {
  readonly shares: Shares;
  readonly tenant: string | undefined;
  readonly priority: number;
  readonly rankings = new Set<Ranking>();
  /** How long its latest attempt took, or NaN. */
  latestDuration = NaN;
  /** Its Shares'. */
  readonly level: Level;
  holders = 0;
  position = -1;
  #settled: number;
  /** What its attempts are expected to use yet. Without it, one tenant would take all the slots that are free at once. */
  #expected = 0;
  /** How far it may stay below the floor, because it had been charged too much when that passed it. */
  #credit = 0;
  /** And how far in any case. */
  #lag = 0;
  #attempts = 0;
  #isNew = true;

  constructor(shares: Shares, level: Level, { tenant, priority }: Claimant) {
    this.shares = shares;
    this.level = level;
    this.tenant = tenant;
    this.priority = priority;
    this.#settled = level.floor += ARRIVAL;
  }

  get settled(): number {
    return this.#settled;
  }

  get used(): number {
    return this.#settled + this.#expected;
  }

  /** Whether it has missed turns. */
  get isOwed(): boolean {
    return this.#lag > 0 && this.used < this.level.floor - this.#lag / 4;
  }

  /** An attempt starts, and `end` follows. `lag`: how much it may be owed from now on. */
  begin(expected: number, lag = 0): void {
    const { level } = this;
    this.#lag = lag;
    level.floor = Math.max(level.floor, this.#settled);
    this.#attempts++;
    this.charge(0, expected);
    // Or a stream of new names would be served at the floor for ever, ahead of everybody else.
    if (this.#isNew) level.floor += expected / level.held;
    this.#isNew = false;
  }

  /** Adds to what it has used, and to what it is expected to. */
  charge(settled: number, expected: number): void {
    const floor = this.level.floor - this.#lag;
    this.#settled += settled + Math.max(0, floor - this.#credit - this.used);
    this.#expected = this.#attempts === 0 ? 0 : this.#expected + expected;
    this.#credit = Math.max(0, floor - this.used);
    for (const ranking of this.rankings) ranking.reorder();
  }

  end(settled: number, expected: number): void {
    this.#attempts--;
    this.charge(settled, expected);
  }
}

/** The tenants' accounts for one thing that they compete for. */
export class Shares {
  /** How many are of named tenants. While none is, nobody need be charged. */
  named = 0;
  #levels: Map<number, Level> | undefined;

  /** `release` must follow. */
  hold(claimant: Claimant): Account {
    const levels = (this.#levels ??= new Map<number, Level>());
    let level = levels.get(claimant.priority);
    if (level === undefined) levels.set(claimant.priority, (level = new Level()));
    let account = level.accounts.get(claimant.tenant);
    if (account === undefined) {
      level.raiseFloor();
      level.accounts.set(claimant.tenant, (account = new Account(this, level, claimant)));
      if (claimant.tenant !== undefined) this.named++;
    }
    if (account.holders++ === 0) level.held++;
    if (account.position >= 0) level.idle.remove(account.position);
    return account;
  }

  release(account: Account): void {
    const { level } = account;
    const { idle } = level;
    if (--account.holders === 0) {
      level.held--;
      idle.push(account, -account.used, 0);
    }
    while (idle.items.length > 0 && (level.held === 0 || idle.items[0].used <= level.floor)) {
      const { tenant } = idle.remove(0);
      level.accounts.delete(tenant);
      if (tenant !== undefined) this.named--;
    }
    if (level.held === 0) this.#levels!.delete(account.priority);
  }

  /** Below zero if the first is to be served first, and zero if it is the same account. */
  compare(a: Claimant, b: Claimant): number {
    if (a.priority !== b.priority || a.tenant === b.tenant) return b.priority - a.priority;
    const level = this.#levels?.get(a.priority);
    if (level === undefined) return 0;
    const usedBy = ({ tenant }: Claimant): number => level.accounts.get(tenant)?.used ?? level.floor;
    return usedBy(a) - usedBy(b);
  }
}
