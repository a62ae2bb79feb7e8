import { Limit, type TrackedCapacity } from '../scheduler/index.js';

/** Tells when no more is held of some machines and limits than they have, after those were lowered. */
export class ShrinkWatch {
  #waits: { readonly owners: readonly TrackedCapacity[]; readonly resolve: () => void }[] = [];

  get isWatching(): boolean {
    return this.#waits.length > 0;
  }

  /** What a rate has let start is past changing, so nobody waits for its window. */
  until(owners: readonly TrackedCapacity[]): Promise<void> {
    const counted = owners.filter((owner) => !(owner instanceof Limit) || owner.per === undefined);
    return new Promise((resolve) => {
      this.#waits.push({ owners: counted, resolve });
      this.look();
    });
  }

  /** After the scheduler's events. */
  look(): void {
    this.#waits = this.#waits.filter(
      ({ owners, resolve }) => owners.some(({ isOverdrawn }) => isOverdrawn) || resolve(),
    );
  }

  /** A call that ignores its signal may outlast its engine. */
  close(): void {
    for (const { resolve } of this.#waits.splice(0)) resolve();
  }
}
