import { fromGrains, joinUnits, toGrains, type Grant, type Resources } from 'dagwright/core';

type Guard = (cost: Resources) => Grant | undefined;

/** Resources that the batches of one slot pass from each to the next, and lend to a batch of a nested run. */
export class SharedGrant {
  readonly units: Grant['units'];
  readonly #key: string;
  readonly #own: Grant;
  readonly #claimed: Resources;
  #lenders: readonly SharedGrant[];
  /** A borrower counts among them. */
  #holders = 1;
  #isLent = false;

  /** Borrows what it can from those that are offered, and claims the rest. Undefined if there is no room for that. */
  static take(guard: Guard, cost: Resources, offered: readonly (SharedGrant | undefined)[]): SharedGrant | undefined {
    const lenders: SharedGrant[] = [];
    let rest = cost;
    for (const lender of offered) {
      if (lender === undefined || lender.#isLent) continue;
      const lendable = lender.#parts();
      if (!lendable.some((part) => Object.keys(rest).some((name) => Object.hasOwn(part, name)))) continue;
      lenders.push(lender);
      rest = lendable.reduce(subtract, rest);
    }
    const own = guard(rest);
    return own && new SharedGrant(cost, own, rest, lenders);
  }

  private constructor(cost: Resources, own: Grant, claimed: Resources, lenders: readonly SharedGrant[]) {
    this.#key = JSON.stringify(cost);
    this.#own = own;
    this.#claimed = claimed;
    this.#lenders = lenders;
    this.units = lenders.length === 0 ? own.units : joinUnits([...lenders, own].map(({ units }) => units));
    for (const lender of lenders) {
      lender.#isLent = true;
      lender.#holders++;
      lender.#lenders = lender.#lenders.flatMap((each) => each.#skipIfEnded());
    }
  }

  /** Adds a holder with this cost, if it may be one. A loan is not shared, since its lender will want it back. */
  share(cost: Resources): this | undefined {
    if (this.#isLent || this.#lenders.length > 0 || this.#key !== JSON.stringify(cost)) return undefined;
    this.#holders++;
    return this;
  }

  release(): void {
    if (--this.#holders > 0) return;
    this.#own.release();
    for (const lender of this.#lenders) {
      lender.#isLent = false;
      lender.release();
    }
  }

  /** One that has ended and only passed a loan on is left out, or calls that each start the next would form a chain. */
  #skipIfEnded(): readonly SharedGrant[] {
    return this.#holders === 1 && Object.keys(this.#claimed).length === 0 ? this.#lenders : [this];
  }

  /** What it has claimed, and what it has borrowed. */
  #parts(): Resources[] {
    return [this.#claimed, ...this.#lenders.flatMap((lender) => lender.#parts())];
  }
}

function subtract(cost: Resources, part: Resources): Resources {
  const left = Object.entries(cost).map(([name, amount]): [string, number] => [
    name,
    Object.hasOwn(part, name) ? fromGrains(toGrains(amount) - toGrains(part[name])) : amount,
  ]);
  return Object.fromEntries(left.filter(([, amount]) => amount > 0));
}
