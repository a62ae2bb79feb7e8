/*
 * Chooses which changes to replay. A small trace has all of them tried. A large one has a budget of work, which goes to
 * the changes that the replay of the unchanged run makes most promising.
 */
import { poolOf, type Resource } from '../analysis/occupancy.js';
import { NONE, type Step } from './attempt-graph.js';
import type { Budget } from './budget.js';
import type { ShortageListener } from './dispatcher.js';
import { gainOf, type Change, type Outcome, type Replay } from './replay.js';

export interface Trial {
  readonly change: Change;
  /** In the replay's time. */
  readonly saving: number;
}

interface Shortage {
  readonly resource: Resource;
  readonly machine: number;
  /** How often nodes lacked each whole amount. */
  readonly amounts: Map<number, number>;
}

/** A saving of less than this share of the run is within what the replay gets wrong. */
export const LEAST_SAVING = 0.01;
/** Of machines that lack the same. */
const MOST_MACHINES = 3;
/** If the least rise of a limit saves less of the run than this, twice the limit is tried, which costs no hardware. */
const SMALL_SAVING = 0.05;
/** A group's calls may come further apart next time. */
const GATHERING_MARGIN = 1.5;

export function tryChanges(replay: Replay, budget: Budget): { baseline: Outcome; trials: Trial[] } {
  const shortages = new Map<number, Shortage>();
  const note: ShortageListener = (resource, machine, shortfall) => {
    const pool = poolOf(resource, machine);
    if (!shortages.has(pool)) shortages.set(pool, { resource, machine, amounts: new Map() });
    const { amounts } = shortages.get(pool)!;
    const amount = Math.max(1, Math.ceil(shortfall - 1e-6));
    amounts.set(amount, (amounts.get(amount) ?? 0) + 1);
  };
  const baseline = budget.charge(replay.run({ kind: 'none' }, note));
  const { heldElsewhere, occupancy } = replay.workload;
  for (const [step, resource] of heldElsewhere) {
    const { amount } = replay.workload.needsOf(step).find((need) => need.resource === resource)!;
    note(resource, occupancy.machineOf[step.call!.worker], amount);
  }
  return { baseline, trials: new Search(replay, budget, baseline).run(shortages) };
}

class Search {
  readonly #baseline: Outcome;
  readonly #trials: Trial[] = [];
  readonly #replay: Replay;
  readonly #budget: Budget;

  constructor(replay: Replay, budget: Budget, baseline: Outcome) {
    this.#replay = replay;
    this.#budget = budget;
    this.#baseline = baseline;
  }

  /** `shortages`: by pool. */
  run(shortages: ReadonlyMap<number, Shortage>): Trial[] {
    this.#spend(1 / 5, this.#moreWorkers());
    this.#spend(2 / 5, this.#moreRoom(shortages));
    this.#spend(1 / 3, this.#fewerRetries());
    this.#spend(1 / 4, this.#promptGroups());
    this.#spend(1, this.#fasterTasks());
    return this.#trials;
  }

  /** Each turn of `tries` replays one change or a few. The first is taken whatever is left. */
  #spend(share: number, tries: Iterator<void>): void {
    const until = Math.max(0, this.#budget.left * (1 - share));
    while (tries.next().done !== true && this.#budget.left > until);
  }

  #try(change: Change): Trial & Outcome {
    const outcome = this.#budget.charge(this.#replay.run(change));
    return { ...outcome, change, saving: this.#baseline.duration - outcome.duration };
  }

  #keep({ change, saving }: Trial): void {
    this.#trials.push({ change, saving });
  }

  *#moreWorkers(): Generator<void> {
    const { workload, placement } = this.#replay;
    const { occupancy, trace, calls, main, mainSlots } = workload;
    const work = occupancy.machines.map(() => 0);
    const slots = occupancy.machines.map((): number[] => []);
    for (const { call, start, end } of calls)
      if (call!.worker !== main) work[occupancy.machineOf[call!.worker]] += end - start;
    trace.workers.forEach((worker, place) => place !== main && slots[occupancy.machineOf[place]].push(worker.slots));
    const loads = work.map((time, machine) => time / slots[machine].reduce((sum, count) => sum + count, 0));

    if (calls.some((step) => workload.blocksMain(step) && trace.nodes[step.node].pin !== 'main'))
      yield this.#keep(this.#try({ kind: 'threads' }));
    if (workload.wasMainFull) yield this.#keep(this.#try({ kind: 'slots', site: placement.main, amount: mainSlots }));
    const busiest = [...placement.spare].sort(([a], [b]) => loads[b] - loads[a]).slice(0, MOST_MACHINES);
    for (const [machine, site] of busiest)
      yield this.#keep(this.#try({ kind: 'slots', site, amount: slots[machine][0] }));
  }

  *#moreRoom(shortages: ReadonlyMap<number, Shortage>): Generator<void> {
    const { workload } = this.#replay;
    const { occupancy, room, calls } = workload;
    // What the chain's calls held comes first, and then what was fullest.
    const onChain = new Float64Array(occupancy.resources.length);
    const held = new Float64Array(room.length);
    for (const step of this.#baseline.chain) {
      if (step.call)
        for (const { resource } of workload.needsOf(step))
          onChain[resource.index] += resource.per ?? step.end - step.start;
    }
    for (const step of calls) {
      for (const { resource, amount } of workload.needsOf(step)) {
        held[poolOf(resource, occupancy.machineOf[step.call!.worker])] +=
          amount * (resource.per ?? step.end - step.start);
      }
    }
    const promise = ([pool, { resource }]: [number, Shortage]): number =>
      (held[pool] / room[pool]) * (0.1 + onChain[resource.index] / this.#baseline.duration);
    const tried = new Uint8Array(occupancy.resources.length);
    const ranked = [...shortages]
      .filter(([pool]) => room[pool] > 0 && room[pool] < Infinity)
      .sort((a, b) => promise(b) - promise(a));
    for (const [pool, { resource, machine, amounts }] of ranked) {
      if (tried[resource.index] === MOST_MACHINES) continue;
      tried[resource.index]++;
      const raise = (amount: number): Trial => this.#try({ kind: 'room', resource, machine, amount });
      const trials = typicalAmounts(amounts)
        .slice(this.#budget.left < 4 * this.#baseline.effort ? -1 : 0)
        .map(raise);
      if (resource.kind !== 'machine' && trials.every(({ saving }) => saving < SMALL_SAVING * this.#baseline.duration))
        trials.push(raise(Math.ceil(room[pool])));
      const best = Math.max(...trials.map(({ saving }) => saving));
      yield this.#keep(trials.find(({ saving }) => saving >= best / 3) ?? trials[0]);
    }
  }

  *#fewerRetries(): Generator<void> {
    const lost = (step: Step): number => (step.call === undefined ? 0 : step.end - step.start) + step.delay;
    const tasks = this.#tasksBy((step) => (step.vainFor === NONE ? step.pausedFor : step.vainFor), lost);
    if (tasks.length > 1) this.#keep(this.#try({ kind: 'retries', task: undefined }));
    for (const task of tasks) yield this.#keep(this.#try({ kind: 'retries', task }));
  }

  *#promptGroups(): Generator<void> {
    const { leadTimes, calls } = this.#replay.workload;
    const tasks = this.#tasksBy(
      (step) => (step.waitedInVain ? step.task : NONE),
      (step) => leadTimes[step.index],
    );
    for (const task of tasks) {
      // With less, groups would break up, which a replay does not follow.
      const longest = calls.reduce((most, step) => (step.task === task ? Math.max(most, step.gathering) : most), 0);
      yield this.#keep(this.#try({ kind: 'group', task, wait: Math.ceil(GATHERING_MARGIN * longest) }));
    }
  }

  /** The tasks that some steps belong to, by the time of those on the chain, and then of all. */
  #tasksBy(taskOf: (step: Step) => number, timeOf: (step: Step) => number): number[] {
    const [onChain, all] = [this.#baseline.chain, this.#replay.workload.graph.steps].map((steps) => {
      const times = new Map<number, number>();
      for (const step of steps)
        if (taskOf(step) !== NONE) times.set(taskOf(step), (times.get(taskOf(step)) ?? 0) + timeOf(step));
      return times;
    });
    return [...all.keys()].sort((a, b) => (onChain.get(b) ?? 0) - (onChain.get(a) ?? 0) || all.get(b)! - all.get(a)!);
  }

  /**
   * A task cannot shorten a run below any chain of it, less its own gain there. Each replay shows another chain, which
   * rules out the tasks that are not on that one too. Where calls wait for room, a task's share of all work counts as well.
   */
  *#fasterTasks(): Generator<void> {
    const baseline = this.#baseline;
    const { graph, calls } = this.#replay.workload;
    const gainsOf = (steps: readonly Step[]): Float64Array => {
      const gains = new Float64Array(graph.tasks.length);
      for (const step of steps) gains[step.task] += gainOf(step);
      return gains;
    };
    const [bounds, all] = [gainsOf(baseline.chain), gainsOf(calls)];
    const work = 2 * all.reduce((sum, gain) => sum + gain, 0);
    const isCrowded = calls.some((step) => step.start - step.ready > LEAST_SAVING * baseline.duration);
    const shares = all.map((gain) => (isCrowded ? (gain / work) * baseline.duration : 0));
    const promise = (task: number): number => Math.max(bounds[task], shares[task]);
    const least = LEAST_SAVING * baseline.duration;
    const open = new Set([...all.keys()].filter((task) => (isCrowded ? all[task] : bounds[task]) >= least));
    while (open.size > 0) {
      const task = [...open].reduce((a, b) => (promise(b) > promise(a) ? b : a));
      open.delete(task);
      const trial = this.#try({ kind: 'speed', task });
      const gains = gainsOf(trial.chain);
      for (const other of open) bounds[other] = Math.min(bounds[other], trial.saving - gains[task] + gains[other]);
      yield this.#keep(trial);
    }
  }
}

/** The least amount that lets one more node run, and those that would have met half and most of the shortages. */
function typicalAmounts(counts: ReadonlyMap<number, number>): number[] {
  const sorted = [...counts].sort(([a], [b]) => a - b);
  const total = sorted.reduce((sum, [, count]) => sum + count, 0);
  let sum = 0;
  const reached = sorted.map(([, count]) => (sum += count) / total);
  return [...new Set([0, 0.5, 0.95].map((share) => sorted[reached.findIndex((part) => part >= share)][0]))];
}
