/** Something that is opened on first use. If that fails, the next use tries again. */
export class Lazy<Value> {
  readonly #open: () => Promise<Value>;
  #value: Promise<Value> | undefined;

  constructor(open: () => Promise<Value>) {
    this.#open = open;
  }

  get(): Promise<Value> {
    return (this.#value ??= this.#open().catch((error: unknown) => {
      this.#value = undefined;
      throw error;
    }));
  }

  /** Forgets the value, and returns it if there was one. */
  async take(): Promise<Value | undefined> {
    const value = this.#value;
    this.#value = undefined;
    return value?.catch(() => undefined);
  }
}
