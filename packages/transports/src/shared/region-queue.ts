/*
 * One thread's queue in a region. It goes straight on to the first user that it makes ready, and stacks the others, so
 * it works depth first and finds most arguments in its own cache. What it stacks is in the ReadySet too, from which
 * others steal it without the owner's help, even while a call blocks the owner.
 *
 * With its stack empty, a thread works through a block of neighbouring positions that no other thread is in. Sharing a
 * block is the last resort, since its cache lines then move between the cores at every node.
 */
import { NONE, ReadySet } from './ready-set.js';
import { MISSING, POSITION, RECORD, SPACING, type RegionMemory } from './region-memory.js';

/** The bits of one cache line. */
const LARGEST_BLOCK_SHIFT = 9;
const BLOCKS_FOR_A_THREAD = 16;
/** More users than this are not stacked, but shared out in blocks. */
const MOST_STACKED = 32;

export class RegionQueue {
  /** Set when it has made a node ready for others. Its user resets it. */
  hasOffered = false;
  readonly #memory: RegionMemory;
  readonly #ready: ReadySet;
  readonly #thread: number;
  readonly #blockShift: number;
  /** Positions. Those that were stolen are passed over. */
  readonly #stack: number[] = [];
  /** A position that is ready, and that only this queue knows of. */
  #kept = NONE;
  #block = NONE;
  /** In that block, where it last took a position. */
  #cursor = 0;

  /** `thread` is NONE for the engine, which only releases. */
  constructor(memory: RegionMemory, thread: number) {
    const { positions, threads } = memory.shape;
    this.#memory = memory;
    this.#ready = new ReadySet(memory.ready, positions);
    this.#thread = thread;
    this.#blockShift = Math.min(
      LARGEST_BLOCK_SHIFT,
      31 - Math.clz32((positions / (BLOCKS_FOR_A_THREAD * threads)) | 1),
    );
  }

  get seemsEmpty(): boolean {
    return this.#ready.next(0) === NONE;
  }

  /** A node that is now this thread's alone, or NONE. */
  take(): number {
    const { order, shape } = this.#memory;
    let position = shape.hasPriorities ? this.#takeMoreUrgent() : NONE;
    if (position === NONE) {
      position = this.#kept;
      this.#kept = NONE;
    }
    while (position === NONE && this.#stack.length > 0) {
      const stacked = this.#stack.pop()!;
      if (this.#ready.take(stacked)) position = stacked;
      else if (shape.hasPriorities) position = this.#takeMoreUrgent();
    }
    if (position === NONE) position = shape.hasPriorities ? this.#takeFirst() : this.#takeFromBlock();
    return position === NONE ? NONE : order[position];
  }

  /** For a node that was taken, and does not start after all. */
  putBack(node: number): void {
    this.#ready.add(this.#memory.cells[RECORD * node + POSITION]);
  }

  /** Counts a node's value as there. Last to first, so that its first user runs next. */
  release(node: number): void {
    const { cells, userStart, users } = this.#memory;
    const first = userStart[node];
    const stacks = userStart[node + 1] - first <= MOST_STACKED;
    for (let index = userStart[node + 1] - 1; index >= first; index--) {
      const record = RECORD * users[index];
      if (Atomics.sub(cells, record + MISSING, 1) !== 1) continue;
      if (this.#kept !== NONE) this.#offerKept(stacks);
      this.#kept = cells[record + POSITION];
    }
    if (!stacks && this.#kept !== NONE && this.#thread !== NONE) this.#enterBlock(this.#kept >> this.#blockShift);
  }

  /** The thread is not going to take a node at once, so it keeps nothing from the others. */
  pause(): void {
    if (this.#kept !== NONE) this.#offerKept(true);
  }

  leave(): void {
    this.pause();
    this.#enterBlock(NONE);
  }

  #offerKept(stacks: boolean): void {
    this.#ready.add(this.#kept);
    if (stacks && this.#thread !== NONE) this.#stack.push(this.#kept);
    this.#kept = NONE;
    this.hasOffered = true;
  }

  /** The first ready position, if it has a higher priority than what this thread would go on with. */
  #takeMoreUrgent(): number {
    const { priorities } = this.#memory;
    const own = this.#kept === NONE ? this.#stack.at(-1) : this.#kept;
    for (let first; own !== undefined && (first = this.#ready.next(0)) !== NONE;) {
      if (priorities[first] <= priorities[own]) break;
      if (!this.#ready.take(first)) continue;
      this.pause();
      return first;
    }
    return NONE;
  }

  #takeFirst(): number {
    for (;;) {
      const first = this.#ready.next(0);
      if (first === NONE || this.#ready.take(first)) return first;
    }
  }

  #takeFromBlock(): number {
    const ready = this.#ready;
    const shift = this.#blockShift;
    for (;;) {
      let position = this.#block === NONE ? NONE : ready.next(this.#cursor);
      if (position === NONE || position >> shift !== this.#block) {
        position = this.#findBlock();
        if (position === NONE) return NONE;
        this.#enterBlock(position >> shift);
      }
      this.#cursor = position;
      if (ready.take(position)) return position;
    }
  }

  /** The first ready position in a block that no other thread is in, or else in any. */
  #findBlock(): number {
    const shift = this.#blockShift;
    const first = this.#ready.next(0);
    let position = first;
    while (position !== NONE && this.#isOccupied(position >> shift))
      position = this.#ready.next(((position >> shift) + 1) << shift);
    return position === NONE ? first : position;
  }

  #isOccupied(block: number): boolean {
    const { blocks, shape } = this.#memory;
    for (let thread = 0; thread < shape.threads; thread++)
      if (thread !== this.#thread && blocks[thread * SPACING] === block) return true;
    return false;
  }

  #enterBlock(block: number): void {
    this.#cursor = block << this.#blockShift;
    if (block !== this.#block) this.#memory.blocks[this.#thread * SPACING] = this.#block = block;
  }
}
