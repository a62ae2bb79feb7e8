import type { FromWorker, ToWorker } from 'dagwright/core';

interface Question {
  readonly batch: number;
  resolve(answer: unknown): void;
  reject(error: unknown): void;
}

/** The questions that a worker's calls have asked, until they are answered. */
export class Questions {
  readonly #open = new Map<number, Question>();
  readonly #post: (message: FromWorker) => void;
  #count = 0;

  constructor(post: (message: FromWorker) => void) {
    this.#post = post;
  }

  ask(batch: number, call: number, data: unknown): Promise<unknown> {
    const question = this.#count++;
    const answer = new Promise((resolve, reject) => {
      this.#open.set(question, { batch, resolve, reject });
      this.#post({ type: 'ask', batch, call, question, data });
    });
    // A task that never awaits its answer must not take the worker down with an unhandled rejection.
    answer.catch(() => this.#open.delete(question));
    return answer;
  }

  answer({ question, ok, value }: Extract<ToWorker, { type: 'answer' }>): void {
    const open = this.#open.get(question);
    this.#open.delete(question);
    if (ok) open?.resolve(value);
    else open?.reject(value);
  }

  /** Gives up on a batch's questions, which reject if there is a reason. */
  withdraw(batch: number, reason?: Error): void {
    if (this.#open.size === 0) return;
    for (const [question, open] of this.#open) {
      if (open.batch !== batch) continue;
      this.#open.delete(question);
      if (reason !== undefined) open.reject(reason);
    }
  }
}
