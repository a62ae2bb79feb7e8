/*
 * One thread's queue in a region. It goes straight on to the first user that it makes ready. The others go in the
 * ReadySet, from which any thread takes them without the owner's help, even while a call blocks the owner.
 *
 * A cache line takes as long to move between cores as a small call does. So a thread works through a block of
 * neighbouring positions that no other thread is in. While calls are quick, it also puts off releasing their users until
 * it is through the block: neighbours mostly have neighbouring users, whose counts then move once and not for each edge.
 * What it has put off lies in shared memory, where an idle thread or the engine finds it.
 */
import { BLOCK_SHIFT, NONE, ReadySet } from './ready-set.js';
import { MOST_PUT_OFF, SPACING, type RegionMemory } from './region-memory.js';

export class RegionQueue {
  /** Set when it has made a node ready for others. Its user resets it. */
  hasOffered = false;
  /** Whether calls are so quick that their users can wait for the next few. */
  mayPutOff = false;
  readonly #memory: RegionMemory;
  readonly #ready: ReadySet;
  readonly #thread: number;
  /** A position that is ready, and that only this queue knows of. */
  #kept = NONE;
  #block = NONE;
  /** How many of the thread's places in `unreleased` it has filled. Its other slots use them too, after a `pause`. */
  #putOff = 0;
  /** Positions of one block that are about to be offered. */
  #offeredBlock = NONE;
  #offeredBits = 0;

  /** `thread` is NONE for the engine, which only releases. */
  constructor(memory: RegionMemory, thread: number) {
    this.#memory = memory;
    this.#ready = new ReadySet(memory.ready, memory.shape.positions);
    this.#thread = thread;
  }

  get seemsEmpty(): boolean {
    return this.#kept === NONE && this.#ready.next(0) === NONE;
  }

  /** A node that is now this thread's alone, or NONE. */
  take(): number {
    let position = this.#kept === NONE && this.#block !== NONE ? this.#ready.takeFrom(this.#block) : NONE;
    if (position === NONE) position = this.#takeElsewhere();
    return position === NONE ? NONE : this.#memory.order[position];
  }

  /** For a node that was taken, and does not start after all. */
  putBack(node: number): void {
    const position = this.#memory.positionOf[node];
    this.#ready.add(position >> BLOCK_SHIFT, 1 << position);
  }

  /** Counts a node's value as there, now or within a few calls. */
  release(node: number): void {
    const { userStart, unreleased } = this.#memory;
    if (userStart[node] === userStart[node + 1]) return;
    const hasRoom = this.mayPutOff && this.#putOff < MOST_PUT_OFF && this.#block !== NONE;
    if (hasRoom && this.#ready.hasAnyIn(this.#block) && !this.#isInAChain(node)) {
      Atomics.store(unreleased, MOST_PUT_OFF * this.#thread + this.#putOff++, node + 1);
      return;
    }
    this.#countDown(node);
    this.#releasePutOff();
    this.#offer();
  }

  /** Releases what other threads have put off, in case a call blocks them. */
  releaseForOthers(): void {
    const { unreleased } = this.#memory;
    for (let place = 0; place < unreleased.length; place++) if (unreleased[place] !== 0) this.#releaseAt(place);
    this.#offer();
  }

  /** Keeps nothing from other threads and slots. It must come before each turn of the event loop. */
  pause(): void {
    this.#releasePutOff();
    if (this.#kept !== NONE) this.#add(this.#kept);
    this.#kept = NONE;
    this.#offer();
  }

  leaveBlock(): void {
    this.#enterBlock(NONE);
  }

  /** Whether it has one user, which waits for it alone. No other thread wants that count. */
  #isInAChain(node: number): boolean {
    const { userStart, users, edgeStart } = this.#memory;
    const user = users[userStart[node]];
    return userStart[node + 1] - userStart[node] === 1 && edgeStart[user + 1] - edgeStart[user] === 1;
  }

  #releasePutOff(): void {
    for (let index = 0; index < this.#putOff; index++) this.#releaseAt(MOST_PUT_OFF * this.#thread + index);
    this.#putOff = 0;
  }

  #releaseAt(place: number): void {
    const node = Atomics.exchange(this.#memory.unreleased, place, 0) - 1;
    if (node !== NONE) this.#countDown(node);
  }

  #countDown(node: number): void {
    const { missing, positionOf, userStart, users } = this.#memory;
    for (let index = userStart[node], end = userStart[node + 1]; index < end; index++) {
      const user = users[index];
      if (Atomics.sub(missing, user, 1) !== 1) continue;
      if (this.#kept === NONE) this.#kept = positionOf[user];
      else this.#add(positionOf[user]);
    }
  }

  #add(position: number): void {
    if (position >> BLOCK_SHIFT !== this.#offeredBlock) this.#offer();
    this.#offeredBlock = position >> BLOCK_SHIFT;
    this.#offeredBits |= 1 << position;
  }

  #offer(): void {
    if (this.#offeredBits === 0) return;
    this.#ready.add(this.#offeredBlock, this.#offeredBits);
    this.#offeredBits = 0;
    this.hasOffered = true;
  }

  #takeElsewhere(): number {
    if (this.#putOff > 0) {
      this.#releasePutOff();
      this.#offer();
    }
    if (this.#memory.shape.hasPriorities) return this.#takeMostUrgent();
    let position = this.#kept;
    this.#kept = NONE;
    if (position !== NONE && this.hasOffered) this.#enterBlock(position >> BLOCK_SHIFT);
    while (position === NONE) {
      this.#enterBlock(this.#findBlock());
      if (this.#block === NONE) break;
      position = this.#ready.takeFrom(this.#block);
    }
    return position;
  }

  /** With priorities a thread enters no block, and so puts nothing off. */
  #takeMostUrgent(): number {
    const { priorities } = this.#memory;
    const kept = this.#kept;
    for (
      let first;
      (first = this.#ready.next(0)) !== NONE && (kept === NONE || priorities[first] > priorities[kept]);
    ) {
      if (!this.#ready.take(first)) continue;
      this.pause();
      return first;
    }
    this.#kept = NONE;
    return kept;
  }

  /** The first block with a ready position that no other thread is in, or else the first of all. */
  #findBlock(): number {
    const first = this.#ready.next(0) >> BLOCK_SHIFT;
    let block = first;
    while (block !== NONE && this.#isOccupied(block))
      block = this.#ready.next((block + 1) << BLOCK_SHIFT) >> BLOCK_SHIFT;
    return block === NONE ? first : block;
  }

  #isOccupied(block: number): boolean {
    const { blocks, shape } = this.#memory;
    for (let thread = 0; thread < shape.threads; thread++)
      if (thread !== this.#thread && blocks[thread * SPACING] === block) return true;
    return false;
  }

  #enterBlock(block: number): void {
    if (block !== this.#block) this.#memory.blocks[this.#thread * SPACING] = this.#block = block;
  }
}
