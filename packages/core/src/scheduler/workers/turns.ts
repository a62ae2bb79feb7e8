import { Heap } from '../../base/heap.js';
import { Rotation, type Turn } from '../../base/rotation.js';
import { ORDINARY, Shares, type Account, type Ranking } from './shares.js';

/** A run's ready nodes for some workers. */
export interface RunTurn extends Turn {
  /** Undefined if its run is ordinary. */
  readonly claimant: { readonly priority: number; accountIn(shares: Shares): Account } | undefined;
  /** The rotation that it was last put in. */
  rotation: TenantTurns | undefined;
}

/** The runs of one tenant and one priority. */
export class TenantTurns extends Rotation implements Ranking {
  /** While it is in the heap. */
  account: Account | undefined = undefined;
  position = -1;
  readonly #heap: Heap<TenantTurns>;

  constructor(heap: Heap<TenantTurns>) {
    super();
    this.#heap = heap;
  }

  enter(account: Account): void {
    this.account = account;
    account.rankings.add(this);
    this.#heap.push(this, account.priority, -account.used);
  }

  reorder(): void {
    this.#heap.update(this.position, this.account!.priority, -this.account!.used);
  }

  leave(): void {
    const account = this.account!;
    this.account = undefined;
    this.#heap.remove(this.position);
    account.rankings.delete(this);
    account.shares.release(account);
  }
}

/**
 * The order in which runs get some workers: by priority, then the tenant that has used the least, then its runs in turn.
 * While all runs are ordinary there is one rotation, and no heap or account.
 */
export class Turns {
  readonly shares = new Shares();
  readonly #heap = new Heap<TenantTurns>((turns, position) => (turns.position = position));
  readonly #ordinary = new TenantTurns(this.#heap);
  #others: Map<Account, TenantTurns> | undefined;

  get first(): Turn | undefined {
    const { items } = this.#heap;
    return items.length === 0 ? this.#ordinary.first : items[0].first;
  }

  /** Whether runs of several tenants or priorities wait. */
  get isContested(): boolean {
    return this.#heap.items.length > 1;
  }

  /** Behind the other runs of its tenant. */
  add(member: RunTurn): void {
    const ordinary = this.#ordinary;
    (member.rotation = member.claimant === undefined ? ordinary : this.#turnsOf(member.claimant)).add(member);
    if (this.#heap.items.length > 0 && ordinary.position < 0 && ordinary.first !== undefined)
      ordinary.enter(this.shares.hold(ORDINARY));
  }

  /** Twice is harmless. */
  remove(member: RunTurn): void {
    if (member.after === undefined) return;
    const rotation = member.rotation!;
    rotation.remove(member);
    if (rotation.position < 0 || rotation.first !== undefined) return;
    this.#others!.delete(rotation.account!);
    rotation.leave();
    if (this.#heap.items.length === 1 && this.#ordinary.position >= 0) this.#ordinary.leave();
  }

  /** Ahead of the other runs of its tenant. */
  moveToFront(member: RunTurn): void {
    if (member.after === undefined) this.add(member);
    member.rotation!.moveToFront(member);
  }

  /** If it still takes turns. */
  moveToBack(member: RunTurn): void {
    if (member.after !== undefined) member.rotation!.moveToBack(member);
  }

  #turnsOf(claimant: NonNullable<RunTurn['claimant']>): TenantTurns {
    const others = (this.#others ??= new Map<Account, TenantTurns>());
    const account = claimant.accountIn(this.shares);
    let turns = others.get(account);
    if (turns === undefined) {
      others.set(account, (turns = new TenantTurns(this.#heap)));
      turns.enter(this.shares.hold(account));
    }
    return turns;
  }
}
