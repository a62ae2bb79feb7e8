/*
 * Runs the children of expansions. A child is a frame of its expansion's run, so its nodes share that run's queues,
 * batches and limits, and the expansion holds nothing while it waits.
 *
 * An expansion that a child returns is the next round of a loop. It is done as soon as it is built, and its child takes
 * the place of the one that returned it. So a loop has as many frames as it has rounds under way.
 *
 * A failure goes up to the nearest expansion that has `retries`, a `timeout`, a `fallback` or `always`, which then fails
 * as a call would. Expansions in between are skipped.
 */
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { ALL_NODES } from '../../graph/build-child.js';
import { bindArguments } from '../../graph/layout.js';
import type { ChildProgram } from '../../program/child-programs.js';
import { timedOut } from '../attempts/deadlines.js';
import type { Claims } from '../claims/claims.js';
import type { Commands } from '../commands/commands.js';
import { cancelTimer, timerFor } from '../events/timers.js';
import { OPEN_CHILD } from '../events/work-list.js';
import type { NodeFailures } from '../nodes/node-failures.js';
import type { NodeTransitions } from '../nodes/node-transitions.js';
import type { ValueResolver } from '../nodes/value-resolver.js';
import type { Router } from '../routing/router.js';
import { ChildHistory } from '../runs/child-history.js';
import type { Child } from '../runs/child.js';
import type { Frame, OpenExpansion } from '../runs/frame.js';
import type { GrowthLimits } from '../runs/growth.js';
import type { Run } from '../runs/run.js';
import { lackOfPlaces } from '../workers/explain.js';
import type { Regions } from './regions/regions.js';

/** A loop whose rounds leave work behind waits while it has so many, until half of them have ended. */
const MOST_OPEN_ROUNDS = 1024;

interface Dependencies {
  readonly commands: Commands;
  readonly claims: Claims;
  readonly router: Router;
  readonly nodes: NodeTransitions;
  readonly failures: NodeFailures;
  readonly values: ValueResolver;
  readonly regions: Regions;
  readonly limits: GrowthLimits;
  readonly runAt: (index: number) => Run | undefined;
}

export class Children {
  readonly #uses: Dependencies;

  constructor(uses: Dependencies) {
    this.#uses = uses;
  }

  /** Starts a child's frame, or a top frame, whose inputs and policy are in place. */
  startFrame(run: Run, frame: Frame): void {
    const { nodes, values, regions } = this.#uses;
    nodes.open(run, frame);
    const hasRegion = regions.open(run, frame);
    nodes.start(run, frame, frame.policy === undefined ? frame.program.roots : values.reuse(run, frame));
    if (hasRegion) regions.update(run);
  }

  /** Opens the children that have been built, and settles the expansions of those that have ended. */
  drain(): void {
    const { nodes, runAt } = this.#uses;
    const work = nodes.growthWork;
    while (!work.isEmpty) {
      const [step, index, cell] = work.take();
      const run = runAt(index);
      if (run !== undefined && step === OPEN_CHILD) this.#open(run, cell);
      else if (run !== undefined) this.#end(run, run.frameOf(cell));
    }
  }

  #open(run: Run, cell: number): void {
    const { nodes, failures } = this.#uses;
    const growth = run.growth!;
    const parent = run.frameOf(cell);
    const own = growth.expansionAt(cell)!;
    const child = own.child!;
    const isRound = parent.nextRound === cell - parent.base;
    const expansion = isRound ? parent.expansion! : own;
    const stop = parent.stopOf(cell);
    if (isRound && stop === undefined && expansion.frames!.length >= MOST_OPEN_ROUNDS) {
      expansion.waitingRound = cell;
      return;
    }
    own.child = undefined;
    const fault = stop === undefined ? this.#admit(run, expansion, child.built) : undefined;
    if (stop !== undefined || fault !== undefined) {
      const { top } = parent;
      // Once the run has stopped, only a clean-up can still grow, and must end too.
      if (fault !== undefined)
        failures.stop(run, top, { reason: fault, cause: undefined, isForced: top.stop !== undefined });
      growth.setExpansion(cell, undefined);
      return failures.skip(run, cell, parent.stop?.cause);
    }
    const frame = this.#frameFor(run, cell, expansion, child);
    run.observer?.expanded(cell, frame);
    this.startFrame(run, frame);
    if (!isRound) return;
    parent.result = undefined;
    growth.setExpansion(cell, undefined);
    nodes.passOn(run, cell);
  }

  /** Makes the run ready for the child's nodes, or says why it cannot have them. */
  #admit(run: Run, expansion: OpenExpansion, built: Child['built']): DagwrightError | undefined {
    if ('fault' in built) return built.fault;
    const { program } = built;
    const { router, claims, limits } = this.#uses;
    const growth = run.growth!;
    const known = run.kinds.length;
    try {
      growth.kindIndexesOf(program);
    } catch (error) {
      return error as DagwrightError;
    } finally {
      if (run.kinds.length > known) router.addKinds(run, known);
    }
    const lack = lackOfPlaces(program.kinds, claims, router);
    return lack ?? growth.excess(expansion.cell, program, expansion.rounds + 1, limits);
  }

  #frameFor(run: Run, cell: number, expansion: OpenExpansion, { built, policy, schedule }: Child): Frame {
    const { program, result, nextRound } = built as ChildProgram;
    const parent = run.frameOf(cell);
    const frame = run.growth!.takeFrame(program);
    frame.kindIndexes = run.growth!.kindIndexesOf(program);
    frame.top = parent.top;
    frame.expansion = expansion;
    frame.result = result;
    frame.nextRound = nextRound;
    frame.policy = policy;
    frame.schedule = schedule;
    frame.urgency = run.urgencyOf(cell);
    frame.urgencies = schedule?.urgency ?? program.priorities;
    frame.isLaterRound = expansion.rounds++ > 0;
    const handles = !frame.isLaterRound && parent.program.view.handlesFailures(cell - parent.base);
    frame.handler = handles ? expansion : parent.handler;
    frame.goesOn = handles ? parent.program.view.control(cell - parent.base)?.always === true : parent.goesOn;
    if (handles) this.#watch(run, expansion);
    if (expansion.frames === undefined) expansion.frames = [frame];
    else expansion.frames.push(frame);
    frame.position = expansion.frames.length - 1;
    run.needsRouting ||= program.hasControls;
    run.hasShielded ||= program.hasShielded;
    if (frame.urgencies !== undefined || program.leaders !== undefined) this.#reorder(run, frame);
    return frame;
  }

  #watch(run: Run, expansion: OpenExpansion): void {
    const timeout = run.timeoutOf(expansion.cell);
    if (timeout < Infinity)
      expansion.timer = this.#uses.commands.startTimer(timerFor(timeout, () => this.#timeOut(run, expansion)));
  }

  /** The child may be the first of its run with priorities, a plan or collocation. */
  #reorder(run: Run, { urgencies, schedule, program }: Frame): void {
    const { regions, router } = this.#uses;
    run.hasPriorities ||= program.priorities !== undefined;
    if (schedule !== undefined || program.leaders !== undefined) run.assigns = run.needsRouting = true;
    if (run.isRanked || urgencies === undefined) return;
    regions.dissolve(run);
    router.readmit(run, () => (run.isRanked = true));
  }

  #timeOut(run: Run, expansion: OpenExpansion): void {
    // It is not to blame for calls that may not start.
    if (run.isPaused?.() === true) return this.#watch(run, expansion);
    const node = run.idOf(expansion.cell);
    const [cause] = (expansion.failures ??= [{ node, error: timedOut(run, expansion.cell), attempts: 1 }]);
    const reason = new DagwrightError('ABORTED', `Expansion ${quote(node)} has timed out.`);
    for (const frame of expansion.frames!) this.#uses.failures.stop(run, frame, { reason, cause });
  }

  #end(run: Run, frame: Frame): void {
    const { nodes, failures, regions, commands } = this.#uses;
    const growth = run.growth!;
    const expansion = frame.expansion!;
    const frames = expansion.frames!;
    if (run.region?.frame === frame) regions.dissolve(run);
    if (frame.causes !== undefined) expansion.broken ??= { cause: frame.causes.find((cause) => cause !== undefined) };
    else if (frame.result !== undefined) expansion.value = valueOf(run, frame);
    const history = (frame.top.children ??= new ChildHistory());
    if (history.size < run.settings.mostListed) history.add(frame.program, frame.base, run.states, run.ranOn);
    if (frame.repeated !== undefined) commands.forget(frame.repeated.keys);
    const last = frames.pop()!;
    if (last !== frame) frames[(last.position = frame.position)] = last;
    growth.release(frame);
    const { waitingRound } = expansion;
    if (waitingRound !== undefined && 2 * frames.length <= MOST_OPEN_ROUNDS) {
      expansion.waitingRound = undefined;
      this.#open(run, waitingRound);
    }
    if (frames.length > 0) return;

    const { cell, broken, failures: own } = expansion;
    cancelTimer(expansion.timer);
    growth.setExpansion(cell, undefined);
    if (own !== undefined) failures.fail(run, cell, own[0].error, own.slice(1));
    else if (broken !== undefined) failures.skip(run, cell, broken.cause);
    else nodes.resolve(run, cell, expansion.value);
  }
}

function valueOf({ values }: Run, { result, base, program }: Frame): unknown {
  if (result === ALL_NODES) return values.slice(base, base + program.view.size);
  return typeof result === 'number' ? values[base + result] : bindArguments(result!, 0, values, base)[0];
}
