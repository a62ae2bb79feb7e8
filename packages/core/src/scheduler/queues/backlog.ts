import type { Run } from '../run.js';
import type { Placement } from '../workers/placement.js';
import { Heap } from '../../base/heap.js';
import type { Line } from './line.js';

const precedes = (a: Line, b: Line): boolean => a.size > 0 && (b.size === 0 || a.run.precedes(a.first, b.first));
const moved = (line: Line, position: number): void => void (line.position = position);

/** The lines of one run for one placement. Backlogs take turns there, so a small run is not starved by a huge one. */
export class Backlog {
  readonly run: Run;
  readonly placement: Placement;
  readonly lines = new Map<number, Line>();
  /** It is in its placement's queue, or on its run's bench. */
  enrolled = false;
  /** The open lines. One that runs empty stays until it is in the way: in a chain that happens at every node. */
  readonly #open = new Heap(precedes, moved);

  constructor(run: Run, placement: Placement) {
    this.run = run;
    this.placement = placement;
  }

  /** The open line with the node that should start next. */
  get next(): Line | undefined {
    const { items } = this.#open;
    return items.length > 0 && items[0].size > 0 ? items[0] : undefined;
  }

  offer(line: Line): void {
    if (line.position < 0) this.#open.push(line);
    else if (this.#open.items.length > 1) this.#open.fix(line.position);
    if (this.enrolled) this.placement.stir();
    else this.rejoin();
  }

  reorder(line: Line): void {
    if (this.#open.items.length === 1 || line.position < 0) return;
    if (line.size === 0) this.#open.remove(line.position);
    else this.#open.fix(line.position);
  }

  withdraw(line: Line): void {
    if (line.position >= 0) this.#open.remove(line.position);
  }

  rejoin(): void {
    this.enrolled = true;
    this.placement.turns.push(this);
    this.placement.stir();
  }
}
