import { setImmediate as turn } from 'node:timers/promises';
import { types } from 'node:util';
import { checkOptions, DagwrightError, rules } from 'dagwright/core';
import type { Allocator, Awaitable, ResourceTracker, Rule } from 'dagwright/core';
import { checkFactory } from '../contracts/run-contract.js';
import { asyncInvariant, type SimulationState } from './checks/user-invariant.js';
import { Random } from './environment/random.js';
import { GIVEN_RULES, readGiven, type GivenOptions } from './given/read-given.js';
import { drawScenario, familiesFor, FAMILY_NAMES, type SimulationFamily } from './scenarios/families.js';
import { showScenario } from './show-scenario.js';
import { shrink } from './shrinking/shrink.js';
import { emptyTally, type Tally } from './tally.js';
import { playTrial, type Trial, type TrialOptions } from './trial.js';

export interface SimulationOptions extends GivenOptions {
  /** One for all seeds, or the way to make one for each. Default: each seed picks a built-in one, or one that places at random. */
  readonly allocator?: Allocator | (() => Awaitable<Allocator>);
  /** Makes one for each seed. Default: `memoryTracker`. */
  readonly tracker?: () => Awaitable<ResourceTracker>;
  /** Called whenever a call starts, and at quiet moments. It throws if something is wrong. */
  readonly invariant?: (state: SimulationState) => void;
  /** The first seed; the others follow it. Default: a new one each time. */
  readonly seed?: number;
  /** How many seeds to try. Default: 100. */
  readonly runs?: number;
  /** The kinds of scenario to draw from. Default: all that can have the parts that are given. */
  readonly families?: readonly SimulationFamily[];
  /** The real milliseconds after which a call of a plugin counts as a hang. Default: 3,000. */
  readonly timeout?: number;
}

/** CONTRACT_BROKEN, from `simulate`. */
export interface SimulationError extends DagwrightError {
  readonly seed: number;
  readonly family: SimulationFamily;
  /** The machines, graphs, runs and faults of the smallest scenario found that has the fault. */
  readonly scenario: unknown;
  /** Everything that happened in that up to the fault, with its virtual time. */
  readonly log: readonly string[];
}

const LINES_SHOWN = 25;

const RULES: Record<keyof SimulationOptions, Rule> = {
  ...GIVEN_RULES,
  allocator: {
    expected: 'an allocator, or a function that makes one',
    accepts: (value) =>
      typeof value === 'function' || (rules.object.accepts(value) && !Array.isArray(value) && !types.isPromise(value)),
  },
  tracker: rules.anything,
  invariant: rules.function,
  seed: { expected: 'a whole number', accepts: Number.isSafeInteger },
  runs: rules.size,
  families: {
    expected: `an array with some of ${FAMILY_NAMES.join(', ')}`,
    accepts: (value) => Array.isArray(value) && value.length > 0 && value.every((name) => FAMILY_NAMES.includes(name)),
  },
  timeout: rules.timeout,
};

/**
 * Runs a real engine in virtual time, on simulated workers that are lost and whose messages are delayed, repeated and
 * late, while nodes fail and time out and runs overlap, nest, resume and are cancelled. Resolves with what it
 * went through, or rejects with a SimulationError at the first broken invariant, once it has shrunk the scenario.
 */
export async function simulate(options: SimulationOptions = {}): Promise<Tally> {
  checkOptions('simulate()', options, RULES);
  const trialOptions = readTrialOptions(options);
  const given = await readGiven(options);
  const families = familiesFor(given, options.families);
  const { seed: first = Math.floor(Math.random() * 2 ** 31), runs = 100 } = options;
  const tally = emptyTally();
  for (; tally.seeds < runs; tally.seeds++) {
    const seed = first + tally.seeds;
    const random = new Random(seed);
    const { family, scenario } = drawScenario(random, families, given);
    const trial = await playTrial(scenario, random.copy(), trialOptions, tally);
    if (trial.log.fault !== undefined) {
      const smallest = await shrink(trial, given, (smaller) =>
        playTrial(smaller, random.copy(), trialOptions, emptyTally()),
      );
      throw errorOf(smallest, seed, family, options);
    }
    await turn();
  }
  return tally;
}

function readTrialOptions(options: SimulationOptions): TrialOptions {
  const { allocator: chosen, tracker, invariant: check, timeout = 3_000 } = options;
  const allocator = typeof chosen === 'object' ? () => chosen : chosen;
  for (const create of [allocator, tracker]) if (create !== undefined) checkFactory('simulate', create);
  if (types.isAsyncFunction(check)) throw asyncInvariant();
  const invariant = check && { check: check.bind(options), knowsLimits: options.limits !== undefined };
  return { allocator, tracker, invariant, timeout };
}

function errorOf(
  { scenario, log }: Trial,
  seed: number,
  family: SimulationFamily,
  options: SimulationOptions,
): SimulationError {
  const lines = log.lines();
  const restriction = options.families === undefined ? '' : `, families: ['${family}']`;
  const message =
    `simulate: ${log.fault}\n\nThe smallest scenario found, of the family "${family}":\n${showScenario(scenario)}\n\n` +
    `Its last events, in virtual milliseconds:\n${lines.slice(-LINES_SHOWN).join('\n')}\n\n` +
    `Replay it with the options { seed: ${seed}, runs: 1${restriction} }, and the others as they are.`;
  const error = Object.assign(new DagwrightError('CONTRACT_BROKEN', message, log.thrown), { seed, family });
  // Not enumerable, or test runners would print them whole.
  return Object.defineProperties(error, { scenario: { value: scenario }, log: { value: lines } }) as SimulationError;
}
