/** Stands for a value that is not in this thread: one that stayed on a worker's machine, or lies in a store. */
export abstract class RemoteValue {
  /** Its bytes. */
  abstract readonly size: number;
  /** The machine that has it, on which its users had best run. */
  readonly machine: string | undefined;

  constructor(machine?: string) {
    this.machine = machine;
  }

  /** Brings it here. If this rejects, a value that can be computed again is; otherwise the run rejects with the error. */
  abstract fetch(): Promise<unknown>;

  /** The engine has no more use for it. Called once. */
  abstract drop(): void;
}
