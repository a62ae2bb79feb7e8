/**
 * Counts each slot's failed batches and lost threads, on both ends of a link. A batch that was sent before its engine
 * heard of the latest must not run: the engine has stopped its run, or given its calls to another worker.
 */
export class Setbacks {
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
