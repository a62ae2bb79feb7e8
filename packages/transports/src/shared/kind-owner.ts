import type { Batch, CallOwner, Resources, Task } from 'dagwright/core';
import { idOf, type RunningBatch, type WorkerContext } from '../runtime/running-batch.js';
import { unitsFor } from '../runtime/units-for.js';
import type { RegionWork } from './region-work.js';

/** What is behind `this` for the calls of one kind that a batch takes from a region. A call's number is its node. */
export class KindOwner implements CallOwner {
  readonly name: string;
  readonly task: Task | undefined;
  isSetUp = false;
  readonly #batch: RunningBatch;
  readonly #place: WorkerContext;
  readonly #work: RegionWork;
  readonly #cost: Resources;
  readonly #claimed: Batch['units'];

  /** `claimed`: the units of the batch's claim, which covers every kind's cost. */
  constructor(batch: RunningBatch, place: WorkerContext, work: RegionWork, kind: number, claimed: Batch['units']) {
    this.name = work.kinds[kind].task;
    this.task = place.tasks.get(this.name);
    this.#batch = batch;
    this.#place = place;
    this.#work = work;
    this.#cost = work.kinds[kind].cost;
    this.#claimed = claimed;
  }

  get worker(): string {
    return this.#place.id;
  }

  get container(): CallOwner['container'] {
    return this.#place.container;
  }

  signalOf(node: number): AbortSignal {
    return this.#batch.signalOf(node);
  }

  /** The engine keeps further tries to itself. */
  attemptOf(): number {
    return 1;
  }

  nodeOf(node: number): string {
    return this.#work.path + idOf(this.#work.compactIdOf(node), this.name);
  }

  unitsOf(): Batch['units'] {
    return unitsFor(this.#cost, this.#claimed);
  }

  stateOf(): unknown {
    return this.#place.states.of(this.task!);
  }

  report(node: number, data: unknown): void {
    this.#batch.report(node, data);
  }

  ask(node: number, question: unknown): Promise<unknown> {
    return this.#batch.ask(node, question);
  }
}
