import type { Clock } from '../base/clock.js';
import type { ResourceTracker } from '../plugins/resource-tracker.js';

/** How long an engine that was woken is waited for. It may no longer want what it was refused. */
const PATIENCE = 10;

interface Place {
  /** Room has been made since its engine last asked. */
  isDue: boolean;
  cancelTimer: (() => void) | undefined;
}

/** By machine, the engines that were refused there and have got nothing since, the oldest first. */
type Lines = Map<string, Map<TrackerTurns, Place>>;

const linesOf = new WeakMap<ResourceTracker, Lines>();

/**
 * Makes the engines that were given the same tracker take turns. Otherwise a busy one would claim again what it has
 * just released, before another could ask. A tracker that spans processes has to do the same among those.
 */
export class TrackerTurns {
  readonly #lines: Lines;
  readonly #clock: Clock;
  readonly #wake: (machine: string) => void;

  /** `wake`: the engine should ask again. */
  constructor(tracker: ResourceTracker, clock: Clock, wake: (machine: string) => void) {
    this.#lines = linesOf.get(tracker) ?? new Map();
    this.#clock = clock;
    this.#wake = wake;
    linesOf.set(tracker, this.#lines);
  }

  /** If not, the engine is woken when it may. */
  mayAsk(machine: string): boolean {
    const line = this.#lines.get(machine);
    if (line === undefined) return true;
    const first = [...line].find(([engine, { isDue }]) => isDue || engine === this)?.[0] ?? this;
    const own = line.get(this);
    if (own !== undefined) {
      own.cancelTimer?.();
      own.cancelTimer = undefined;
      own.isDue = first !== this;
    } else if (first !== this) {
      line.set(this, { isDue: true, cancelTimer: undefined });
    }
    if (first !== this) this.#wakeNext(machine);
    return first === this;
  }

  answered(machine: string, isGranted: boolean): void {
    if (isGranted) return this.#leave(machine);
    const line = this.#lines.get(machine) ?? new Map<TrackerTurns, Place>();
    if (!line.has(this)) line.set(this, { isDue: false, cancelTimer: undefined });
    this.#lines.set(machine, line);
    if (line.size > 1) this.#wakeNext(machine);
  }

  /** Before the tracker hears of it. */
  releasing(machine: string): void {
    for (const place of this.#lines.get(machine)?.values() ?? []) place.isDue = true;
  }

  close(): void {
    for (const machine of this.#lines.keys()) this.#leave(machine);
  }

  #leave(machine: string): void {
    const line = this.#lines.get(machine);
    if (line === undefined) return;
    line.get(this)?.cancelTimer?.();
    line.delete(this);
    if (line.size === 0) this.#lines.delete(machine);
    else this.#wakeNext(machine);
  }

  #wakeNext(machine: string): void {
    const line = this.#lines.get(machine)!;
    const [engine, place] = [...line].find(([, { isDue }]) => isDue) ?? [];
    if (engine === undefined || place!.cancelTimer !== undefined) return;
    place!.cancelTimer = engine.#clock.setTimer(PATIENCE, () => engine.#leave(machine));
    engine.#wake(machine);
  }
}
