/** Taken now, since fake timers replace it. */
const nextTick = process.nextTick.bind(process);

/** So that no command holds the server up. */
const MOST_ITEMS = 2000;
const MOST_BYTES = 2 ** 20;

interface Batch<Item, Reply> {
  readonly items: Item[];
  bytes: number;
  readonly reply: Promise<Reply>;
}

/**
 * Joins what is asked for in one moment, or while the server is busy with the batch before, into one command. Batches go
 * one at a time, so that one which is sent again cannot overtake the next.
 */
export class Batches<Item, Reply> {
  readonly #send: (items: readonly Item[]) => Promise<Reply>;
  #open: Batch<Item, Reply> | undefined;
  #failure: { readonly error: unknown } | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(send: (items: readonly Item[]) => Promise<Reply>) {
    this.#send = send;
  }

  /** Returns the reply to the item's batch, and its place there. */
  add(item: Item, bytes = 0): [reply: Promise<Reply>, index: number] {
    let batch = this.#open;
    if (batch === undefined || batch.items.length === MOST_ITEMS || batch.bytes + bytes > MOST_BYTES)
      batch = this.#open = this.#begin();
    batch.bytes += bytes;
    return [batch.reply, batch.items.push(item) - 1];
  }

  /** Runs other work while no batch is under way. */
  between<Result>(work: () => Promise<Result>): Promise<Result> {
    const result = this.#last.then(work);
    this.#last = result.then(ignore, ignore);
    return result;
  }

  #begin(): Batch<Item, Reply> {
    const items: Item[] = [];
    const earlier = this.#failure;
    // The work before it may not keep the process alive.
    const keepAlive = setInterval(ignore, 2 ** 30);
    const reply = this.between(async () => {
      await new Promise((resolve) => nextTick(resolve));
      clearInterval(keepAlive);
      if (this.#open?.items === items) this.#open = undefined;
      // Or each batch that waits would take a timeout of its own to learn that the server is away.
      if (this.#failure !== earlier) throw this.#failure!.error;
      return this.#send(items).catch((error: unknown) => {
        this.#failure = { error };
        throw error;
      });
    });
    return { items, bytes: 0, reply };
  }
}

const ignore = (): void => {};
