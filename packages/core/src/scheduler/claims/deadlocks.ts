/*
 * Ends circles of waits among nested runs. A call need not wait for the run that it started, so a circle is given time
 * to end by itself. Then a task's places are lent, if that helps, or else a run is failed.
 */
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { Commands } from '../commands/commands.js';
import { cancelTimer, timerFor, type Timer } from '../events/timers.js';
import type { Caller } from '../runs/caller.js';
import type { Run } from '../runs/run.js';
import { nearestHolder } from './lending.js';
import type { ResourceQueue } from './resource-queue.js';
import { WaitGraph, type Step } from './wait-graph.js';

const CHECK_MILLISECONDS = 500;
const CHECKS_BEFORE_FAILING = 5;
const MOST_STEPS_SHOWN = 6;

export class Deadlocks {
  /** With the number of checks in a row that have found each blocked. */
  readonly #nested = new Map<Run, number>();
  readonly #waitingCalls: () => readonly Caller[];
  readonly #commands: Commands;
  readonly #waiters: ResourceQueue;
  #timer: Timer | undefined;

  /** `waitingCalls` gives at least those that wait for another's code. */
  constructor(commands: Commands, waiters: ResourceQueue, waitingCalls: () => readonly Caller[]) {
    this.#waiters = waiters;
    this.#waitingCalls = waitingCalls;
    this.#commands = commands;
  }

  add(run: Run): void {
    this.#nested.set(run, 0);
  }

  remove(run: Run): void {
    if (this.#nested.size > 0 && this.#nested.delete(run) && this.#nested.size === 0)
      this.#timer = cancelTimer(this.#timer);
  }

  /** Something has happened that may have closed a circle. */
  watch(): void {
    if (this.#nested.size > 0)
      this.#timer ??= this.#commands.startTimer(timerFor(CHECK_MILLISECONDS, () => this.#check()));
  }

  isOwn(timer: Timer): boolean {
    return timer === this.#timer;
  }

  #check(): void {
    this.#timer = undefined;
    const nested = this.#nested;
    const followers = this.#waitingCalls().filter(({ awaits }) => awaits?.active === true);
    const { waits } = new WaitGraph(
      [...nested.keys()].filter(({ parent }) => parent !== undefined),
      followers,
    );
    for (const [run, checks] of nested) nested.set(run, waits.has(run) ? checks + 1 : 0);
    if (waits.size > 0) this.watch();
    const due = new Set([...waits.keys()].filter((run) => nested.get(run)! >= CHECKS_BEFORE_FAILING));
    while (due.size > 0) {
      const graph = new WaitGraph([...due], followers);
      if (this.#lendPlaces(graph)) continue;
      const circle = graph.circle();
      if (circle === undefined) return;
      // The youngest has done the least.
      const youngest = circle.reduce(
        (best, { run }, index) => (run.serial > circle[best].run.serial ? index : best),
        0,
      );
      due.delete(circle[youngest].run);
      this.#commands.faulted(circle[youngest].run, deadlock([...circle.slice(youngest), ...circle.slice(0, youngest)]));
    }
  }

  /** Says whether some task has begun to lend them. */
  #lendPlaces({ waits }: WaitGraph): boolean {
    let began = false;
    for (const [run, { limit }] of waits) {
      if (limit === undefined || limit.lendsPlaces || nearestHolder(run.parent, limit) === undefined) continue;
      began = limit.lendsPlaces = true;
      this.#waiters.placeFreed(limit);
    }
    return began;
  }
}

function deadlock(circle: readonly Step[]): DagwrightError {
  const steps = circle.slice(0, MOST_STEPS_SHOWN).map(({ run, wait, holder }) => {
    return `node ${quote(run.idOf(wait.cell))} needs ${wait.what}, which node ${quote(holder.run!.idOf(holder.cell))} holds`;
  });
  if (circle.length > steps.length) steps.push(`${circle.length - steps.length} more wait likewise`);
  const story = steps.join(' while it waits for a run in which ');
  return new DagwrightError(
    'UNSATISFIABLE',
    `Calls and their nested runs wait for each other in a circle: ${story} while it waits for this run. ${circle[0].wait.remedy}`,
  );
}
