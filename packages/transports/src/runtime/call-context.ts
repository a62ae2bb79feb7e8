import type { TaskContext } from 'dagwright/core';
import type { Calls } from './calls.js';

/** What a call's context needs of the batch that it is in. */
export interface CallOwner {
  readonly batch: Calls;
  readonly worker: string;
  signalOf(call: number): AbortSignal;
  stateOf(call: number): unknown;
  report(call: number, data: unknown): void;
  ask(call: number, data: unknown): Promise<unknown>;
}

/** A task's `this`. Most calls never look at it, so it holds nothing but its place. */
export class CallContext implements TaskContext<unknown> {
  readonly #owner: CallOwner;
  readonly #call: number;

  constructor(owner: CallOwner, call: number) {
    this.#owner = owner;
    this.#call = call;
  }

  get signal(): AbortSignal {
    return this.#owner.signalOf(this.#call);
  }

  get attempt(): number {
    return this.#owner.batch.attempts?.[this.#call] ?? 1;
  }

  get worker(): string {
    return this.#owner.worker;
  }

  get node(): string {
    const { nodes, tasks, taskOf } = this.#owner.batch;
    const node = nodes[this.#call];
    return typeof node === 'string' ? node : `${tasks[taskOf[this.#call]]}#${node}`;
  }

  get units(): Calls['units'] {
    return this.#owner.batch.units;
  }

  get state(): unknown {
    return this.#owner.stateOf(this.#call);
  }

  get report(): (data: unknown) => void {
    return (data) => this.#owner.report(this.#call, data);
  }

  get ask(): <Answer>(question: unknown) => Promise<Answer> {
    return <Answer>(question: unknown) => this.#owner.ask(this.#call, question) as Promise<Answer>;
  }
}
