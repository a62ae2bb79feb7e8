import type { TaskContext, Token } from '../graph/task.js';
import { resolveToken, type Resolver } from './resolve-token.js';

/** Whoever runs some calls, on `main` or on a worker, and knows each by a number. */
export interface CallOwner {
  readonly worker: string;
  readonly container?: Resolver | undefined;
  signalOf(call: number): AbortSignal;
  attemptOf(call: number): number;
  nodeOf(call: number): string;
  unitsOf(call: number): TaskContext['units'];
  stateOf(call: number): unknown;
  report(call: number, data: unknown): void;
  ask(call: number, question: unknown): Promise<unknown>;
}

/** A task's `this`, on every kind of worker. Most calls never look at it, so it holds nothing but its place. */
export class CallContext implements TaskContext<unknown> {
  #owner: CallOwner;
  readonly #call: number;

  constructor(owner: CallOwner, call: number) {
    this.#owner = owner;
    this.#call = call;
  }

  /** @internal Static, so that tasks do not find it on `this`. */
  static handOver(context: CallContext, owner: CallOwner): void {
    context.#owner = owner;
  }

  get signal(): AbortSignal {
    return this.#owner.signalOf(this.#call);
  }

  get attempt(): number {
    return this.#owner.attemptOf(this.#call);
  }

  get worker(): string {
    return this.#owner.worker;
  }

  get node(): string {
    return this.#owner.nodeOf(this.#call);
  }

  get units(): TaskContext['units'] {
    return this.#owner.unitsOf(this.#call);
  }

  get state(): unknown {
    return this.#owner.stateOf(this.#call);
  }

  get report(): (data: unknown) => void {
    return (data) => this.#owner.report(this.#call, data);
  }

  get ask(): <Answer>(question: unknown) => Promise<Answer> {
    return <Answer>(question: unknown) => {
      const answer = this.#owner.ask(this.#call, question);
      // A task that never awaits its answer must not take the process down with an unhandled rejection.
      answer.catch(() => undefined);
      return answer as Promise<Answer>;
    };
  }

  get resolve(): TaskContext['resolve'] {
    return <Value>(token: Token<Value>) => resolveToken(this.#owner.container, token, this) as Value;
  }
}
