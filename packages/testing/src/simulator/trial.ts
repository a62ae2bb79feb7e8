import { firstFit, greedy, heft, loadBalanced } from 'dagwright/allocators';
import { DagwrightError, describe, rules, type Allocator, type Awaitable, type ResourceTracker } from 'dagwright/core';
import { memoryTracker } from 'dagwright/trackers';
import type { Invariant } from './checks/user-invariant.js';
import type { Environment } from './environment/environment.js';
import { EventLog } from './environment/event-log.js';
import type { Random } from './environment/random.js';
import { RealTimeGuard } from './environment/real-time-guard.js';
import { VirtualClock } from './environment/virtual-clock.js';
import type { Scenario } from './scenarios/scenario.js';
import { Simulation } from './simulation.js';
import type { Tally } from './tally.js';

/** A scenario that has been played. Its log has the fault, if there was one. */
export type Trial = Pick<Environment, 'scenario' | 'clock' | 'log'>;

export interface TrialOptions {
  readonly allocator: (() => Awaitable<Allocator>) | undefined;
  readonly tracker: (() => Awaitable<ResourceTracker>) | undefined;
  readonly invariant: Invariant | undefined;
  readonly timeout: number;
}

/** Plays a scenario on a new engine, with new plugins. */
export async function playTrial(
  scenario: Scenario,
  random: Random,
  options: TrialOptions,
  tally: Tally,
): Promise<Trial> {
  const guard = scenario.store && (await RealTimeGuard.create());
  const clock = new VirtualClock(options.timeout, guard);
  const log = new EventLog(clock, tally);
  const allocator = await (options.allocator ?? pickAllocator(random, scenario))();
  const tracker = await (options.tracker ?? memoryTracker)();
  if (![allocator, tracker].every((plugin) => rules.object.accepts(plugin))) {
    const made = [allocator, tracker].map(describe).join(' and ');
    throw new DagwrightError('INVALID_ARGUMENT', `simulate() needs an allocator and a tracker, but was made ${made}.`);
  }
  const subjects = { allocator, tracker, invariant: options.invariant };
  await new Simulation({ scenario, random, clock, log, guard }, subjects).play().catch((error: unknown) => {
    log.ensure(false, () => (error instanceof DagwrightError ? error.message : describe(error)));
  });
  guard?.thaw();
  if (log.refusal !== undefined) throw log.refusal;
  return { scenario, clock, log };
}

function pickAllocator(random: Random, { isContest }: Scenario): () => Allocator {
  const atRandom = (): Allocator => ({ name: 'random', place: (_, workers) => random.maybe(0.7, workers) });
  return isContest ? firstFit : random.pick([firstFit, firstFit, firstFit, loadBalanced, greedy, heft, atRandom]);
}
