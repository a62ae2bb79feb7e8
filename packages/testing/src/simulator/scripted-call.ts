import type { NodeHistory } from './job.js';
import type { Call, Place, Referee } from './referee.js';
import type { World } from './world.js';

/** Long enough to pass any timeout, and the engine's grace after it. */
const LONGEST_STALL = 1_500;

/** What a node throws when its script says so. */
export class ScriptedFailure extends Error {}

/** A value or an error for each call. */
export type Results = readonly (number | Error)[];

/** A call or a group while its code runs, on `main` or on a simulated worker. */
export class ScriptedCall {
  readonly duration: number;
  /** It will end by crashing its worker. */
  readonly crashes: boolean;
  readonly #world: World;
  readonly #referee: Referee;
  readonly #calls: readonly Call[];
  readonly #nodes: readonly NodeHistory[];
  readonly #place: Place;
  readonly #throws: readonly boolean[];
  readonly #startedAt: number;
  #isInFlight = false;
  #abortReason: Error | undefined;
  #onEnd: (() => void) | undefined;
  #clearTimer: (() => void) | undefined;

  constructor(world: World, referee: Referee, calls: readonly Call[], place: Place) {
    this.#world = world;
    this.#referee = referee;
    this.#calls = calls;
    this.#place = place;
    this.#startedAt = world.clock.now();
    const nodes = (this.#nodes = calls.map((call) => referee.nodeOf(call)));
    const mishaps = nodes.map((node) => node.script.mishaps.at(node.starts++));
    this.#throws = mishaps.map((mishap) => mishap === 'throws');
    this.crashes = mishaps.includes('crashes') && place.id !== 'main';
    this.duration = mishaps.includes('stalls')
      ? world.dice.upTo(LONGEST_STALL)
      : nodes[0].script.duration / place.speed;
    this.#note('starts');
    referee.started(calls, place);
    this.#setInFlight(true);
  }

  get elapsed(): number {
    return this.#world.clock.now() - this.#startedAt;
  }

  /** Calls `onEnd` when its time is up, which must then `finish` or `halt` it. */
  run(onEnd: () => void): void {
    this.#onEnd = onEnd;
    this.#clearTimer = this.#world.clock.setTimer(this.duration, onEnd);
  }

  /** Its signal is aborted. */
  abort(reason: Error): void {
    const { clock, dice } = this.#world;
    this.#setInFlight(false);
    if (this.#clearTimer === undefined || this.#abortReason !== undefined) return;
    if (!this.#nodes[0].script.heedsSignal) return;
    this.#abortReason = reason;
    this.#clearTimer();
    this.#clearTimer = clock.setTimer(dice.delay(5), this.#onEnd!);
  }

  finish(): Results {
    const isLate = this.#stop();
    const results = this.#nodes.map((node, index) => {
      if (this.#abortReason !== undefined) return this.#abortReason;
      if (this.#throws[index]) {
        if (!isLate) node.failures++;
        return new ScriptedFailure(`Node ${node.name} failed, as its script says.`);
      }
      node.returns++;
      node.isFinished ||= !isLate;
      return node.value;
    });
    this.#note(results.some((result) => result instanceof Error) ? 'throws' : 'returns');
    return results;
  }

  /** Its worker is gone. */
  halt(): void {
    this.#stop();
    this.#note('is cut off');
  }

  /** Says whether it had reached its timeout. */
  #stop(): boolean {
    this.#clearTimer?.();
    this.#clearTimer = undefined;
    this.#setInFlight(false);
    this.#referee.stopped(this.#calls, this.#place);
    const isLate = this.elapsed + 1e-6 >= (this.#nodes[0].script.options.timeout ?? Infinity);
    if (isLate) this.#world.journal.tally.timeouts++;
    if (isLate) for (const node of this.#nodes) node.failures++;
    return isLate;
  }

  #setInFlight(isInFlight: boolean): void {
    const jobs = new Set(this.#nodes.map(({ job }) => job));
    for (const job of jobs) job.inFlight += Number(isInFlight) - Number(this.#isInFlight);
    this.#isInFlight = isInFlight;
  }

  #note(deed: string): void {
    this.#world.journal.note(() => `${this.#nodes.map(({ name }) => name).join(', ')} ${deed} on ${this.#place.id}`);
  }
}
