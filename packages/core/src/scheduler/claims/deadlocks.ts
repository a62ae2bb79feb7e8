/*
 * Ends circles of waits among nested runs: a task's places are lent, if that helps, or else a run is failed. A call may
 * give up its wait, so a circle has a moment to end by itself. It has far longer if some call is not seen to wait at all.
 */
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { Commands } from '../commands/commands.js';
import { cancelTimer, timerFor, type Timer } from '../events/timers.js';
import type { Caller } from '../runs/caller.js';
import type { Run } from '../runs/run.js';
import { nearestPlaceHolder } from './lending.js';
import type { ResourceQueue } from './resource-queue.js';
import { SHARED_CODE_REMEDY, WaitGraph, type Step } from './wait-graph.js';

const CHECK_MILLISECONDS = 500;
const CHECKS_IF_SEEN = 5;
const CHECKS_IF_UNSEEN = 60;
const MOST_STEPS_SHOWN = 6;
const UNSEEN_REMEDY = ' A run that its call does not wait for is best started outside that call.';

export class Deadlocks {
  /** With the number of checks in a row that have found each blocked. */
  readonly #nested = new Map<Run, number>();
  readonly #waitingCalls: () => readonly Caller[];
  readonly #commands: Commands;
  readonly #waiters: ResourceQueue;
  #timer: Timer | undefined;
  /** Once some task lends its places, each new nested run is asked about at once, so that recursion waits for no check. */
  #lendsPlaces = false;

  /** `waitingCalls` gives at least those that wait for another's code. */
  constructor(commands: Commands, waiters: ResourceQueue, waitingCalls: () => readonly Caller[]) {
    this.#waiters = waiters;
    this.#waitingCalls = waitingCalls;
    this.#commands = commands;
  }

  add(run: Run): void {
    if (!this.#nested.has(run)) this.#nested.set(run, 0);
    if (this.#lendsPlaces) this.#ask(run, CHECK_MILLISECONDS);
  }

  awaited(run: Run, parent: Caller): void {
    if (!this.#nested.has(run)) return;
    run.awaitedBy = parent;
    this.#waiters.findPlaceLenders(run);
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
    const { waits } = new WaitGraph([...nested.keys()], followers, false);
    for (const [run, checks] of nested) nested.set(run, waits.has(run) ? checks + 1 : 0);
    if (waits.size === 0) return;
    this.watch();
    for (const run of nested.keys()) this.#ask(run, 0);
    this.#lendPlaces([...waits.keys()]);
    const blockedFor = (checks: number): Run[] => [...waits.keys()].filter((run) => nested.get(run)! >= checks);
    if (!this.#breakCircles(blockedFor(CHECKS_IF_SEEN), followers, true))
      this.#breakCircles(blockedFor(CHECKS_IF_UNSEEN), followers, false);
  }

  #ask(run: Run, within: number): void {
    if (run.parent !== run.waitingParent) this.#commands.askIfAwaited(run, within);
  }

  #lendPlaces(blocked: readonly Run[]): void {
    for (const run of blocked) {
      for (const { places, closed } of run.queues) {
        if (closed === 'concurrency' && places !== undefined && nearestPlaceHolder(run, places) !== undefined)
          this.#lendsPlaces = places.lendsPlaces = true;
      }
    }
    if (this.#lendsPlaces) for (const run of this.#nested.keys()) this.#waiters.findPlaceLenders(run);
  }

  /** Says whether there were any. */
  #breakCircles(runs: readonly Run[], followers: readonly Caller[], seenOnly: boolean): boolean {
    for (const left = new Set(runs); ;) {
      const circle = new WaitGraph([...left], followers, seenOnly).circle();
      if (circle === undefined) return left.size < runs.length;
      // The youngest has done the least.
      const youngest = circle.reduce(
        (best, { run }, index) => (run.serial > circle[best].run.serial ? index : best),
        0,
      );
      const steps = [...circle.slice(youngest), ...circle.slice(0, youngest)];
      left.delete(steps[0].run);
      this.#commands.faulted(steps[0].run, deadlock(steps, seenOnly));
    }
  }
}

function deadlock(circle: readonly Step[], isSeen: boolean): DagwrightError {
  const steps = circle.slice(0, MOST_STEPS_SHOWN).map(({ run, wait, holder }) => {
    return `node ${quote(run.idOf(wait.cell))} needs ${wait.what}, which node ${quote(holder.run!.idOf(holder.cell))} holds`;
  });
  if (circle.length > steps.length) steps.push(`${circle.length - steps.length} more wait likewise`);
  const story = steps.join(' while it waits for a run in which ');
  const remedy = circle[0].holder.awaits === undefined ? circle[0].wait.remedy : SHARED_CODE_REMEDY;
  return new DagwrightError(
    'UNSATISFIABLE',
    `Calls and their nested runs ${isSeen ? '' : 'seem to '}wait for each other in a circle: ${story} while it waits for this run. ${remedy}` +
      (isSeen ? '' : UNSEEN_REMEDY),
  );
}
