import { grainsOf, type Cost } from '../../resources/cost.js';
import type { Caller } from '../runs/caller.js';
import type { Queue } from '../runs/run.js';
import type { Limit } from '../workers/limits.js';
import { ORDINARY, type Account, type Shares } from '../workers/shares.js';
import type { TaskRecord } from '../workers/task-record.js';
import type { WorkerSet } from '../workers/worker-set.js';
import { Entry, firstWithin, insert, remove } from './fit-tree.js';
import { nearestHolder } from './lending.js';
import { TenantWaiters, type Waiter } from './tenant-waiters.js';

/** What the waiters of a list have in common, so that the same room is open to them all. */
export interface Shortage {
  /** The task that had no place under its `concurrency`, if that was the trouble. */
  readonly places: TaskRecord | undefined;
  /** Whether their runs are nested, and the nearest call above them that holds what was short. */
  readonly nested: boolean;
  readonly lender: Caller | undefined;
  /** The resource that was short, or else the first that they need. */
  readonly resource: string;
  /** What the tracker had refused, and to which runs, if that was the trouble. */
  readonly refused: { readonly cost: Cost; readonly key: string } | undefined;
}

/** Queues that wait for the same thing: by priority, and then the tenant that has had the least of it. */
export class WaitList {
  readonly workers: WorkerSet;
  readonly shortage: Shortage;
  /** What was short, if that is a tenant's limit and nobody could lend it. */
  readonly tenantLimit: Limit | undefined;
  /** The resources by which it can tell that nobody fits, beginning with the one that was short. */
  readonly #names: readonly string[];
  readonly #shares: Shares;
  /** Until a run that is not ordinary waits, these are all, and need no account. */
  readonly #ordinary = new TenantWaiters();
  #tenants: Map<Account, TenantWaiters> | undefined;
  #order: Entry<TenantWaiters> | undefined;
  #count = 0;

  constructor({ workers, cost }: Queue, shortage: Shortage, shares: Shares, tenantLimit: Limit | undefined) {
    this.workers = workers;
    this.shortage = shortage;
    this.tenantLimit = tenantLimit;
    this.#shares = shares;
    this.#names = [shortage.resource, ...(cost?.names.filter((name) => name !== shortage.resource) ?? [])];
  }

  get isEmpty(): boolean {
    return this.#least === undefined;
  }

  /** The fewest grains that one of its waiters needs of what was short. */
  get leastNeeded(): number {
    return this.#least![0];
  }

  /** Whether the tracker has refused one tenant or priority, rather than all runs. */
  get isOfRefusedTenant(): boolean {
    const { refused, nested } = this.shortage;
    return refused !== undefined && refused.key !== '' && !nested;
  }

  /** The waiter whose turn it is. */
  get head(): Waiter {
    return this.first(() => Infinity)!;
  }

  get #least(): readonly number[] | undefined {
    return this.#tenants === undefined ? this.#ordinary.least : this.#order?.least;
  }

  isFor(workers: WorkerSet, { places, nested, lender, resource, refused }: Shortage): boolean {
    const own = this.shortage;
    const isAlike = own.resource === resource && own.places === places;
    const isRefusedAlike = own.refused?.cost.key === refused?.cost.key && own.refused?.key === refused?.key;
    return isAlike && isRefusedAlike && own.lender === lender && own.nested === nested && this.workers === workers;
  }

  /** Gives what `remove` takes. */
  add(waiter: Waiter): Entry<Waiter> {
    const { run, first, cost } = waiter.queue;
    const amounts = this.#names.map((name, part) => {
      // The list knows only what its own lender could lend, so it must not judge by anything else that may be borrowed.
      const isKnown = (part === 0 && this.shortage.places === undefined) || !nearestHolder(run.parent, name);
      return cost !== undefined && isKnown ? grainsOf(cost, name) : 0;
    });
    const entry = new Entry(waiter, 0, -run.urgencyOf(first), waiter.since, amounts);
    const tenant = this.#waitersOf(waiter.queue);
    tenant.add(entry);
    if (this.#tenants !== undefined) this.#update(tenant);
    return entry;
  }

  remove(entry: Entry<Waiter>): void {
    const tenant = this.#waitersOf(entry.item.queue);
    tenant.remove(entry);
    if (this.#tenants !== undefined) this.#update(tenant);
  }

  /** The first waiter for which there is now enough of the resource that was short. It may lack another. */
  first(roomOf: (name: string) => number): Waiter | undefined {
    const least = this.#least!;
    if (this.#names.some((name, part) => least[part] > roomOf(name))) return undefined;
    const room = roomOf(this.#names[0]);
    return (this.#order === undefined ? this.#ordinary : firstWithin(this.#order, room).item).first(room);
  }

  #waitersOf({ run }: Queue): TenantWaiters {
    if (run.isOrdinary) return this.#ordinary;
    if (this.#tenants === undefined) {
      this.#tenants = new Map();
      if (this.#ordinary.least !== undefined) this.#update(this.#ordinary);
    }
    const account = run.accountIn(this.#shares);
    return this.#tenants.get(account) ?? this.#enter(new TenantWaiters(), this.#shares.hold(account));
  }

  #enter(tenant: TenantWaiters, account: Account): TenantWaiters {
    tenant.account = account;
    tenant.reorder = () => this.#update(tenant);
    account.rankings.add(tenant);
    this.#tenants!.set(account, tenant);
    return tenant;
  }

  #update(tenant: TenantWaiters): void {
    const { entry, least } = tenant;
    const account = tenant.account ?? this.#enter(tenant, this.#shares.hold(ORDINARY)).account!;
    if (entry !== undefined) this.#order = remove(this.#order!, entry);
    if (least !== undefined) {
      tenant.entry = new Entry(tenant, -account.priority, account.used, ++this.#count, least.slice());
      this.#order = insert(this.#order, tenant.entry);
      return;
    }
    tenant.entry = tenant.account = undefined;
    account.rankings.delete(tenant);
    this.#tenants!.delete(account);
    this.#shares.release(account);
  }
}
