import { SPACING } from './region-memory.js';

// These are read after every call, and seldom written.
const HALTED = 0;
const CONTESTED = 1;
const SLEEPING = 2;
const WAKE_UPS = 3;
const MEASURES_ALL = 6;
/** The engine asks to be told, once: of calls that it waits for, and of ready nodes that no thread takes. */
export const WANTS_OUTCOMES = 4;
export const WANTS_READY = 5;

const WORKING = SPACING;
const SEARCHING = SPACING + 1;
const HEAP_USED = 2 * SPACING;

/** What the threads of a region and its engine tell each other. A signal that is missed costs time, and nothing else. */
export class RegionSignals {
  readonly #words: Int32Array;

  constructor(words: Int32Array) {
    this.#words = words;
  }

  /** The region is closed, or a failure is about to stop its run. */
  get isHalted(): boolean {
    return this.#words[HALTED] !== 0;
  }

  halt(): void {
    Atomics.store(this.#words, HALTED, 1);
    this.wakeSleepers();
  }

  get measuresAll(): boolean {
    return this.#words[MEASURES_ALL] !== 0;
  }

  measureAll(): void {
    if (!this.measuresAll) Atomics.store(this.#words, MEASURES_ALL, 1);
  }

  /** Other work waits for these threads. */
  get isContested(): boolean {
    return this.#words[CONTESTED] !== 0;
  }

  set isContested(isContested: boolean) {
    if (isContested === this.isContested) return;
    Atomics.store(this.#words, CONTESTED, Number(isContested));
    this.wakeSleepers();
  }

  ask(request: typeof WANTS_OUTCOMES | typeof WANTS_READY, isWanted: boolean): void {
    if (this.#words[request] !== Number(isWanted)) Atomics.store(this.#words, request, Number(isWanted));
  }

  /** Says whether the engine has asked, which only one thread then hears. */
  answer(request: typeof WANTS_OUTCOMES | typeof WANTS_READY): boolean {
    return this.#words[request] !== 0 && Atomics.exchange(this.#words, request, 0) !== 0;
  }

  /** After nodes have become ready. Says whether the engine is to be told, since no thread is left to take them. */
  offer(): boolean {
    const words = this.#words;
    if (words[SLEEPING] !== 0) this.wakeSleepers();
    return words[WANTS_READY] !== 0 && words[SEARCHING] === 0 && this.answer(WANTS_READY);
  }

  /** Whether some thread is at work, and so may make nodes ready. */
  get isWorkedOn(): boolean {
    return Atomics.load(this.#words, WORKING) > 0;
  }

  countWorking(change: 1 | -1): void {
    if (Atomics.add(this.#words, WORKING, change) + change === 0) this.wakeSleepers();
  }

  countSearching(change: 1 | -1): void {
    Atomics.add(this.#words, SEARCHING, change);
  }

  /** Blocks the thread until there may be news, unless there `isNews` already. */
  sleep(milliseconds: number, isNews: () => boolean): void {
    const wakeUps = Atomics.load(this.#words, WAKE_UPS);
    Atomics.store(this.#words, SLEEPING, 1);
    if (!isNews()) Atomics.wait(this.#words, WAKE_UPS, wakeUps, milliseconds);
  }

  wakeSleepers(): void {
    if (Atomics.exchange(this.#words, SLEEPING, 0) === 0) return;
    Atomics.add(this.#words, WAKE_UPS, 1);
    Atomics.notify(this.#words, WAKE_UPS);
  }

  /** How many pieces of the heap have been asked for. */
  get piecesTaken(): number {
    return Atomics.load(this.#words, HEAP_USED);
  }

  takePiece(): number {
    return Atomics.add(this.#words, HEAP_USED, 1);
  }
}
