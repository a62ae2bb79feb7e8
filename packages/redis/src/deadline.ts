const TICKS = 10;

/** The time that a server has to answer. It counts ticks, so that a task which blocks this thread does not use it up. */
export class Deadline {
  readonly #timeout: number;
  readonly #timer: ReturnType<typeof setInterval>;
  #ticksLeft = TICKS;
  #expire: (() => void) | undefined;

  /** @param keepsAlive Whether the process stays alive until it is cancelled. */
  constructor(timeout: number, keepsAlive: boolean) {
    this.#timeout = timeout;
    this.#timer = setInterval(() => --this.#ticksLeft <= 0 && this.#expire?.(), timeout / TICKS);
    if (!keepsAlive) this.#timer.unref();
  }

  /** Too little time is left for another try. */
  get isNear(): boolean {
    return this.#ticksLeft <= 1;
  }

  /** Settles as the work does, or rejects when the time is up. For one piece of work at a time. */
  race<Value>(work: Promise<Value>): Promise<Value> {
    return new Promise((resolve, reject) => {
      this.#expire = () => reject(new Error(`no answer within ${this.#timeout} ms`));
      work.then(resolve, reject);
    });
  }

  cancel(): void {
    clearInterval(this.#timer);
  }
}

/** Rejects if the work takes too long. It does not keep the process alive. */
export function inTime<Value>(work: Promise<Value>, milliseconds: number): Promise<Value> {
  const deadline = new Deadline(milliseconds, false);
  return deadline.race(work).finally(() => deadline.cancel());
}
