import { setImmediate as turn } from 'node:timers/promises';
import { firstFit, greedy, heft, loadBalanced } from 'dagwright/allocators';
import { checkOptions, DagwrightError, describe, rules } from 'dagwright/core';
import type { Allocator, Awaitable, ResourceTracker } from 'dagwright/core';
import { memoryTracker } from 'dagwright/trackers';
import { checkFactory } from '../contracts/run-contract.js';
import { Random } from './environment/random.js';
import { EventLog } from './environment/event-log.js';
import { RealTimeGuard } from './environment/real-time-guard.js';
import { drawScenario, FAMILY_NAMES, type SimulationFamily } from './scenarios/families.js';
import { Simulation } from './simulation.js';
import { VirtualClock } from './environment/virtual-clock.js';
import { emptyTally, type Tally } from './tally.js';

export interface SimulationOptions {
  /** Makes one for each seed. Default: each seed picks a built-in one, or one that places at random. */
  readonly allocator?: () => Awaitable<Allocator>;
  /** Makes one for each seed. Default: `memoryTracker`. */
  readonly tracker?: () => Awaitable<ResourceTracker>;
  /** The first seed; the others follow it. Default: a new one each time. */
  readonly seed?: number;
  /** How many seeds to try. Default: 100. */
  readonly runs?: number;
  /** The kinds of scenario to draw from. Default: all. */
  readonly families?: readonly SimulationFamily[];
  /** The real milliseconds after which a call of a plugin counts as a hang. Default: 3,000. */
  readonly timeout?: number;
}

/** CONTRACT_BROKEN, from `simulate`. */
export interface SimulationError extends DagwrightError {
  readonly seed: number;
  readonly family: SimulationFamily;
  /** The machines, graphs, runs and faults that the seed stands for. */
  readonly scenario: unknown;
  /** Everything that happened up to the fault, with its virtual time. */
  readonly log: readonly string[];
}

const LINES_SHOWN = 25;

/**
 * Runs a real engine in virtual time, on simulated workers that are lost and whose messages are delayed, repeated and
 * late, while nodes fail and time out and runs overlap, nest, resume and are cancelled. Resolves with what it
 * went through, or rejects with a SimulationError at the first broken invariant.
 */
export async function simulate(options: SimulationOptions = {}): Promise<Tally> {
  checkOptions('simulate()', options, {
    allocator: rules.anything,
    tracker: rules.anything,
    seed: { expected: 'a whole number', accepts: Number.isSafeInteger },
    runs: rules.size,
    families: {
      expected: `an array with some of ${FAMILY_NAMES.join(', ')}`,
      accepts: (value) =>
        Array.isArray(value) && value.length > 0 && value.every((name) => FAMILY_NAMES.includes(name)),
    },
    timeout: rules.timeout,
  });
  for (const create of [options.allocator, options.tracker]) if (create !== undefined) checkFactory('simulate', create);
  const { seed = Math.floor(Math.random() * 2 ** 31), runs = 100 } = options;
  const tally = emptyTally();
  for (; tally.seeds < runs; tally.seeds++) {
    await trySeed(seed + tally.seeds, options, tally);
    await turn();
  }
  return tally;
}

async function trySeed(seed: number, options: SimulationOptions, tally: Tally): Promise<void> {
  const random = new Random(seed);
  const { family, scenario } = drawScenario(random, options.families ?? FAMILY_NAMES);
  const guard = scenario.store && (await RealTimeGuard.create());
  const clock = new VirtualClock(options.timeout ?? 3_000, guard);
  const log = new EventLog(clock, tally);
  const atRandom = (): Allocator => ({ name: 'random', place: (_, workers) => random.maybe(0.7, workers) });
  const { allocator = random.pick([firstFit, firstFit, firstFit, loadBalanced, greedy, heft, atRandom]) } = options;
  const plugins = [await allocator(), await (options.tracker ?? memoryTracker)()] as const;
  if (!plugins.every((plugin) => rules.object.accepts(plugin))) {
    const made = plugins.map(describe).join(' and ');
    throw new DagwrightError('INVALID_ARGUMENT', `simulate() needs an allocator and a tracker, but was made ${made}.`);
  }
  await new Simulation({ scenario, random, clock, log, guard }, ...plugins).play().catch((error: unknown) => {
    log.ensure(false, () => (error instanceof DagwrightError ? error.message : describe(error)));
  });
  guard?.thaw();
  if (log.fault === undefined) return;

  const lines = log.lines();
  const restriction = options.families === undefined ? '' : `, families: ['${family}']`;
  const message =
    `simulate: ${log.fault}\n\nThe last events, in virtual milliseconds:\n${lines.slice(-LINES_SHOWN).join('\n')}\n\n` +
    `The scenario is of the family "${family}". Replay it with the options { seed: ${seed}, runs: 1${restriction} }.`;
  // Not enumerable, or test runners would print them whole.
  const details = { scenario: { value: scenario }, log: { value: lines } };
  throw Object.defineProperties(
    Object.assign(new DagwrightError('CONTRACT_BROKEN', message), { seed, family }),
    details,
  );
}
