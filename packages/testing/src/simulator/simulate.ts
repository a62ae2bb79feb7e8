import { setImmediate as turn } from 'node:timers/promises';
import { firstFit, greedy, heft, loadBalanced } from 'dagwright/allocators';
import { checkOptions, DagwrightError, describe, rules } from 'dagwright/core';
import type { Allocator, Awaitable, ResourceTracker } from 'dagwright/core';
import { memoryTracker } from 'dagwright/trackers';
import { checkFactory } from '../contracts/run-contract.js';
import { Random } from './environment/random.js';
import { emptyTally, EventLog, type Tally } from './environment/event-log.js';
import { drawScenario } from './scenarios/scenario.js';
import { Simulation } from './simulation.js';
import { VirtualClock } from './environment/virtual-clock.js';

export interface SimulationOptions {
  /** Makes one for each seed. Default: each seed picks a built-in one, or one that places at random. */
  readonly allocator?: () => Awaitable<Allocator>;
  /** Makes one for each seed. Default: `memoryTracker`. */
  readonly tracker?: () => Awaitable<ResourceTracker>;
  /** The first seed; the others follow it. Default: a new one each time. */
  readonly seed?: number;
  /** How many seeds to try. Default: 100. */
  readonly runs?: number;
  /** The real milliseconds after which a call of a plugin counts as a hang. Default: 3,000. */
  readonly timeout?: number;
}

/** CONTRACT_BROKEN, from `simulate`. */
export interface SimulationError extends DagwrightError {
  readonly seed: number;
  /** The machines, graphs, runs and faults that the seed stands for. */
  readonly scenario: unknown;
  /** Everything that happened up to the fault, with its virtual time. */
  readonly log: readonly string[];
}

const LINES_SHOWN = 25;

/**
 * Runs a real engine in virtual time, on simulated workers that are lost and whose messages are delayed, repeated and
 * late, while nodes fail and time out and runs overlap and are cancelled. Resolves with what it went through, or
 * rejects with a SimulationError at the first broken invariant.
 */
export async function simulate(options: SimulationOptions = {}): Promise<Tally> {
  checkOptions('simulate()', options, {
    allocator: rules.anything,
    tracker: rules.anything,
    seed: { expected: 'a whole number', accepts: Number.isSafeInteger },
    runs: rules.size,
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
  const scenario = drawScenario(random);
  const clock = new VirtualClock(options.timeout ?? 3_000);
  const log = new EventLog(clock, tally);
  const atRandom = (): Allocator => ({ name: 'random', place: (_, workers) => random.maybe(0.7, workers) });
  const { allocator = random.pick([firstFit, firstFit, firstFit, loadBalanced, greedy, heft, atRandom]) } = options;
  const plugins = [await allocator(), await (options.tracker ?? memoryTracker)()] as const;
  if (!plugins.every((plugin) => rules.object.accepts(plugin))) {
    const made = plugins.map(describe).join(' and ');
    throw new DagwrightError('INVALID_ARGUMENT', `simulate() needs an allocator and a tracker, but was made ${made}.`);
  }
  await new Simulation({ scenario, random, clock, log }, ...plugins).play().catch((error: unknown) => {
    log.ensure(false, () => (error instanceof DagwrightError ? error.message : describe(error)));
  });
  if (log.fault === undefined) return;

  const lines = log.lines();
  const message =
    `simulate: ${log.fault}\n\nThe last events, in virtual milliseconds:\n${lines.slice(-LINES_SHOWN).join('\n')}\n\n` +
    `Replay it with the options { seed: ${seed}, runs: 1 }.`;
  // Not enumerable, or test runners would print them whole.
  const details = { scenario: { value: scenario }, log: { value: lines } };
  throw Object.defineProperties(Object.assign(new DagwrightError('CONTRACT_BROKEN', message), { seed }), details);
}
