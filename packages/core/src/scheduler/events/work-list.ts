import { Ring } from '../../base/ring.js';

/** A frame has stopped, so its attempts must be cancelled. */
export const CANCEL_FRAME = 0;
/** What the workers can run has changed, so every ready node must be routed again. */
export const REROUTE = 1;
/** A run's region has gained ready nodes or lost members. */
export const UPDATE_REGION = 2;
/** The expansion in a cell has been built. */
export const OPEN_CHILD = 3;
/** Every node of a child's frame has settled. */
export const END_CHILD = 4;

type Work = typeof CANCEL_FRAME | typeof REROUTE | typeof UPDATE_REGION | typeof OPEN_CHILD | typeof END_CHILD;

/** What a part of the scheduler leaves for a part above it, which it cannot call. The door drains it after each event. */
export class WorkList {
  readonly #integers = new Ring<number>(0);

  get isEmpty(): boolean {
    return this.#integers.size === 0;
  }

  /** `run` is a run's index, and `cell` one of its cells. */
  add(work: Work, run = 0, cell = 0): void {
    this.#integers.push(work);
    this.#integers.push(run);
    this.#integers.push(cell);
  }

  take(): [work: number, run: number, cell: number] {
    return [this.#integers.shift(), this.#integers.shift(), this.#integers.shift()];
  }
}
