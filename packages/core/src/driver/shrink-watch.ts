import { Limit, type TrackedCapacity } from '../scheduler/index.js';

/** Tells when no more is held of some machines and limits than they have, after those were lowered. */
export class ShrinkWatch {
  #waits: { readonly owners: readonly TrackedCapacity[]; readonly resolve: () => void }[] = [];

  get isWatching(): boolean {
    return this.#waits.length > 0;
  }

  until(owners: readonly TrackedCapacity[]): Promise<void> {
    return new Promise((resolve) => {
      this.#waits.push({ owners, resolve });
      this.look();
    });
  }

  /** After the scheduler's events. */
  look(): void {
    this.#waits = this.#waits.filter(({ owners, resolve }) => owners.some(isShrinking) || resolve());
  }

  /** A call that ignores its signal may outlast its engine. */
  close(): void {
    for (const { resolve } of this.#waits.splice(0)) resolve();
  }
}

/** What a rate has let start is past changing, so nobody waits for its window. */
function isShrinking(owner: TrackedCapacity): boolean {
  return owner.isOverdrawn && !(owner instanceof Limit && owner.claims === owner.spent);
}
