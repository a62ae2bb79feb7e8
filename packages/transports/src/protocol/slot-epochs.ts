/**
 * A slot's epoch rises with each failed batch and each lost thread, and both ends of a link count it. A batch from an
 * earlier epoch was sent before its engine heard of that, and must not run: the engine has since stopped its run, or
 * given its calls to another worker.
 */
export class SlotEpochs {
  readonly #losses = new Map<string, number>();
  readonly #failures = new Map<string, number[]>();

  of(worker: string, slot: number): number {
    return (this.#losses.get(worker) ?? 0) + (this.#failures.get(worker)?.[slot] ?? 0);
  }

  lose(worker: string): void {
    this.#losses.set(worker, (this.#losses.get(worker) ?? 0) + 1);
  }

  fail(worker: string, slot: number): void {
    const failures = this.#failures.get(worker) ?? [];
    failures[slot] = (failures[slot] ?? 0) + 1;
    this.#failures.set(worker, failures);
  }
}
