import type { Gate } from '../../program/kinds.js';
import type { Pool } from '../groups.js';
import type { Run } from '../run.js';
import type { TaskRecord } from '../task-record.js';
import type { Machine } from '../workers/machine.js';
import type { Placement } from '../workers/placement.js';
import type { Backlog } from './backlog.js';
import { Heap } from '../../base/heap.js';
import { Ring } from '../../base/ring.js';

export type Hindrance = 'resources' | 'concurrency' | 'group';

/**
 * The ready nodes of one run that have the same gate and can run on the same workers. If its first node cannot start,
 * none can, so a line is closed and opened as a whole and holds up no other.
 */
export class Line {
  readonly run: Run;
  readonly backlog: Backlog;
  readonly placement: Placement;
  readonly gate: Gate;
  /** The record of the gate's task, if that has a `concurrency`. */
  readonly limit: TaskRecord | undefined;
  /** Its nodes would only rather run here, and go elsewhere if they have to wait. */
  readonly loose: boolean;
  size = 0;
  /** In its backlog's heap, or -1. */
  position = -1;
  closed: Hindrance | undefined;
  /** For traces: how often it was closed, and why last. */
  closings = 0;
  lastClosed: Hindrance | undefined;

  // The arbiter's: the list that it waits in, since when, the round in which it last tried, and how it has fared.
  list: Line[] | undefined;
  since = Infinity;
  tried = -1;
  overtaken = 0;
  outranked = 0;
  liftedTo: number | undefined;
  reserves: Machine | undefined;

  /** For a task that takes groups: the calls that its nodes wait with. */
  pool: Pool | undefined;
  /** For a loose line: it had nodes, and others were idle, when it was last looked at. */
  stale = false;

  readonly #ring = new Ring<number>(0);
  /** Takes the ring's place in a run with priorities or a plan. */
  readonly #heap: Heap<number> | undefined;

  constructor(backlog: Backlog, gate: Gate, limit: TaskRecord | undefined, loose: boolean) {
    const { run } = backlog;
    this.run = run;
    this.backlog = backlog;
    this.placement = backlog.placement;
    this.gate = gate;
    this.limit = limit;
    this.loose = loose;
    this.#heap = run.urgency === undefined ? undefined : new Heap((a, b) => run.precedes(a, b));
  }

  /** Whether its nodes start only with a claim, or a place under their task's `concurrency`. */
  get needsHold(): boolean {
    return this.gate.cost !== undefined || this.limit !== undefined;
  }

  get first(): number {
    return this.#heap === undefined ? this.#ring.at(0) : this.#heap.items[0];
  }

  /** Ahead of its equals, or, for the roots of a new frame, `behind` them. A group is filled in order of arrival. */
  add(cell: number, behind: boolean): void {
    const { run } = this;
    const last = behind || this.pool !== undefined;
    if (run.ages !== undefined) run.ages[cell] = behind ? -++run.tick : ++run.tick;
    if (this.#heap !== undefined) this.#heap.push(cell);
    else if (last) this.#ring.push(cell);
    else this.#ring.unshift(cell);
    this.size++;
    this.placement.ready++;
    if (this.closed === undefined) this.backlog.offer(this);
  }

  take(): number {
    const cell = this.#heap === undefined ? this.#ring.shift() : this.#heap.remove(0);
    this.size--;
    this.placement.ready--;
    this.backlog.reorder(this);
    return cell;
  }

  /** Removes the cells that `keep` refuses. */
  retain(keep: (cell: number) => boolean): void {
    const heap = this.#heap;
    const before = this.size;
    if (heap !== undefined) {
      for (const cell of heap.items.splice(0)) if (keep(cell)) heap.push(cell);
    } else {
      for (let left = before; left > 0; left--) {
        const cell = this.#ring.shift();
        if (keep(cell)) this.#ring.push(cell);
      }
    }
    this.size = heap?.items.length ?? this.#ring.size;
    this.placement.ready -= before - this.size;
    this.backlog.reorder(this);
  }

  cells(): number[] {
    return this.#heap?.items.slice() ?? Array.from({ length: this.size }, (_, index) => this.#ring.at(index));
  }

  close(hindrance: Hindrance): void {
    this.closed = this.lastClosed = hindrance;
    this.closings++;
    this.backlog.withdraw(this);
  }

  open(): void {
    this.closed = undefined;
    if (this.size > 0) this.backlog.offer(this);
  }
}
