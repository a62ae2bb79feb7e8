/*
 * Finds circles of waits among nested runs. Every call that has a nested run is first taken to be blocked. A run is then
 * hopeless if one of its nodes could not start even when all other calls had ended, and only the calls above hopeless
 * runs stay blocked. What is left when that changes no more can never move.
 *
 * A call need not wait for the run that it started, so a circle is given time to end by itself before a run is failed.
 */
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { add, grainsOf, type Amounts } from '../../resources/cost.js';
import { formatResources } from '../../resources/resources.js';
import type { Commands } from '../commands/commands.js';
import type { Caller } from '../runs/caller.js';
import type { Queue, Run } from '../runs/run.js';
import { cancelTimer, timerFor, type Timer } from '../events/timers.js';
import type { HeldResources } from '../workers/held-resources.js';
import type { Machine } from '../workers/machine.js';
import { lendable, placeLender, withLenders } from './lending.js';

const CHECK_MILLISECONDS = 500;
const CHECKS_BEFORE_FAILING = 5;
const MOST_STEPS_SHOWN = 6;

/** A node of a nested run that waits for what a blocked call has. */
interface Wait {
  readonly cell: number;
  readonly what: string;
  readonly remedy: string;
  readonly isKeptBy: (caller: Caller) => boolean;
}

export class Deadlocks {
  /** With the number of checks in a row that have found each hopeless. */
  readonly #nested = new Map<Run, number>();
  readonly #waitingCalls: () => readonly Caller[];
  readonly #commands: Commands;
  #timer: Timer | undefined;

  /** `waitingCalls` gives at least those that wait for another's code. */
  constructor(commands: Commands, waitingCalls: () => readonly Caller[]) {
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
    let knot = new Knot(
      [...nested.keys()].filter(({ parent }) => parent !== undefined),
      followers,
    );
    for (const [run, checks] of nested) nested.set(run, knot.waits.has(run) ? checks + 1 : 0);
    if (knot.waits.size > 0) this.watch();
    const due = new Set([...knot.waits.keys()].filter((run) => nested.get(run)! >= CHECKS_BEFORE_FAILING));
    for (let circle; (circle = (knot = new Knot([...due], followers)).circle()) !== undefined;) {
      // The youngest has done the least.
      const youngest = circle.reduce(
        (best, { run }, index) => (run.serial > circle![best].run.serial ? index : best),
        0,
      );
      due.delete(circle[youngest].run);
      this.#commands.faulted(circle[youngest].run, deadlock([...circle.slice(youngest), ...circle.slice(0, youngest)]));
    }
  }
}

/** One wait of a circle: `keeper` has what the node of `run` waits for, and waits for the run of the next step. */
interface Step {
  readonly run: Run;
  readonly wait: Wait;
  readonly keeper: Caller;
}

/** The runs among some that can never go on, and the calls that wait for them. */
class Knot {
  waits = new Map<Run, Wait>();
  /** Each with a hopeless run that it waits for. */
  #blocked = new Map<Caller, Run>();
  #held = new Set<HeldResources>();
  /** Lenders whose loans will never come back. */
  #lent = new Set<HeldResources>();
  #placeLent = new Set<HeldResources | undefined>();
  #claimed = new Map<Machine, Amounts>();
  readonly #followers: readonly Caller[];

  constructor(runs: readonly Run[], followers: readonly Caller[]) {
    this.#followers = followers;
    for (let left = runs, count = -1; left.length !== count; left = [...this.waits.keys()]) {
      count = left.length;
      this.#block(left);
      this.waits = new Map();
      for (const run of left) {
        const wait = this.#hopelessWait(run);
        if (wait !== undefined) this.waits.set(run, wait);
      }
    }
  }

  circle(): Step[] | undefined {
    const steps = new Map<Run, Step>();
    let [run] = this.waits.keys();
    while (run !== undefined && !steps.has(run)) {
      const wait = this.waits.get(run)!;
      // Its own callers lend what they can, so another's is the one to name.
      const keepers = [...this.#blocked.keys()].filter(wait.isKeptBy);
      const keeper = keepers.find((caller) => this.#blocked.get(caller) !== run) ?? keepers.at(0);
      if (keeper === undefined) return undefined;
      steps.set(run, { run, wait, keeper });
      run = this.#blocked.get(keeper)!;
    }
    return run && [...steps.values()].slice([...steps.keys()].indexOf(run));
  }

  #block(runs: readonly Run[]): void {
    const blocked = (this.#blocked = new Map<Caller, Run>());
    for (const run of runs) if (!blocked.has(run.parent!)) blocked.set(run.parent!, run);
    for (const [caller, run] of blocked) {
      for (const next of [caller.above, ...this.#followers.filter(({ awaits }) => awaits === caller)]) {
        if (next !== undefined && !blocked.has(next)) blocked.set(next, run);
      }
    }
    this.#held = withLenders([...blocked.keys()].flatMap(({ held }) => held ?? []));
    this.#lent = new Set([...this.#held].flatMap(({ loan }) => loan?.lenders ?? []));
    this.#placeLent = new Set([...this.#held].map(({ loan }) => loan?.placeLender));
    this.#claimed = new Map();
    for (const { machine, claimed, stuck } of this.#held) {
      const known = this.#claimed.get(machine);
      if (claimed !== undefined && stuck === 0)
        this.#claimed.set(machine, known === undefined ? claimed : add(known, claimed));
    }
  }

  #hopelessWait(run: Run): Wait | undefined {
    const follower = this.#followers.find((caller) => caller.run === run && this.#blocked.has(caller.awaits!));
    if (follower !== undefined) {
      const remedy = 'Start that run outside the "setup" or the group.';
      return {
        cell: follower.cell,
        what: 'its setup or its group',
        remedy,
        isKeptBy: (caller) => caller === follower.awaits,
      };
    }
    for (const queue of run.queues) {
      const wait = queue.size === 0 ? undefined : (this.#lackOfPlace(queue) ?? this.#lackOfRoom(queue));
      if (wait !== undefined) return wait;
    }
    return undefined;
  }

  #lackOfPlace({ limit, run, first, conditions }: Queue): Wait | undefined {
    if (limit === undefined || placeLender(run.parent, limit, (held) => this.#placeLent.has(held))) return undefined;
    const taken = [...this.#held].filter(({ ownPlace, stuck }) => ownPlace === limit && stuck === 0).length;
    if (taken + limit.stuck < limit.concurrency) return undefined;
    return {
      cell: first,
      what: `a place under the "concurrency" of task ${quote(conditions.task!.name)}`,
      remedy: 'Raise that "concurrency".',
      isKeptBy: (caller) => keeps(caller, ({ limit: own }) => own === limit),
    };
  }

  #lackOfRoom({ workers, run, first, conditions: { cost } }: Queue): Wait | undefined {
    const lacking = new Map<Machine, string>();
    for (const machine of cost === undefined ? [] : workers.machines) {
      const loan = lendable(run.parent, machine, (held) => this.#lent.has(held));
      const claimed = this.#claimed.get(machine);
      const roomOf = (name: string): number =>
        Math.max(0, machine.usableGrains(name) - (claimed === undefined ? 0 : grainsOf(claimed, name))) +
        grainsOf(loan, name);
      const name = cost!.names.find((each, part) => cost!.grains[part] > roomOf(each));
      if (name !== undefined) lacking.set(machine, name);
    }
    const candidates = [...workers.workers].filter(({ machine }) => !lacking.has(machine));
    if (candidates.length === 0) {
      const holdsIt = ({ machine, total }: HeldResources): boolean =>
        lacking.has(machine) && total?.names.includes(lacking.get(machine)!) === true;
      const remedy = 'Give the node that starts this run at least that cost, or none.';
      return (
        cost && {
          cell: first,
          what: formatResources(cost.resources),
          remedy,
          isKeptBy: (caller) => keeps(caller, holdsIt),
        }
      );
    }
    if (workers.isMain) return undefined;
    const kept = new Set([...this.#blocked.keys()].map(({ slot }) => slot));
    if (!candidates.every(({ slots }) => slots.every((slot) => kept.has(slot)))) return undefined;
    return {
      cell: first,
      what: 'a slot on a worker',
      remedy:
        'A call keeps its slot while it waits for an answer. Give the workers more "slots", or pin the nested nodes to "main".',
      isKeptBy: ({ slot }) => slot !== undefined && candidates.includes(slot.worker),
    };
  }
}

function keeps({ held }: Caller, matches: (held: HeldResources) => boolean): boolean {
  return held !== undefined && [...withLenders([held])].some(matches);
}

function deadlock(circle: readonly Step[]): DagwrightError {
  const steps = circle.slice(0, MOST_STEPS_SHOWN).map(({ run, wait, keeper }) => {
    return `node ${quote(run.idOf(wait.cell))} needs ${wait.what}, which node ${quote(keeper.run!.idOf(keeper.cell))} holds`;
  });
  if (circle.length > steps.length) steps.push(`${circle.length - steps.length} more wait likewise`);
  const story = steps.join(' while it waits for a run in which ');
  return new DagwrightError(
    'UNSATISFIABLE',
    `Calls and their nested runs wait for each other in a circle: ${story} while it waits for this run. ${circle[0].wait.remedy}`,
  );
}
