import { inspect } from 'node:util';
import { checkOptions, DagwrightError, describe, rules, type Awaitable, type Rule } from 'dagwright/core';
import { fc, type Arbitrary } from '../arbitraries/fast-check.js';

export interface ContractOptions {
  /** Replays a failure. Default: a new seed each time. */
  readonly seed?: number;
  /** How many random cases to try. Default: the check's own number, or as many as a slow plugin does in 2 seconds. */
  readonly runs?: number;
  /** The milliseconds after which one case counts as a hang. Default: 3,000, unless the check says otherwise. */
  readonly timeout?: number;
}

/** CONTRACT_BROKEN, from a contract check. */
export interface ContractError extends DagwrightError {
  readonly seed: number;
  /** The smallest case found that fails. */
  readonly counterexample: unknown;
}

export interface Contract<Case> {
  /** The public function, such as `checkTracker`. */
  readonly name: string;
  readonly cases: Arbitrary<Case>;
  /** Tried first, whatever the seed. */
  readonly examples?: readonly Case[];
  /** Default: 100. */
  readonly runs?: number;
  readonly timeout?: number;
  /** Rules for the check's own options, besides those of every check. */
  readonly rules?: Readonly<Record<string, Rule>>;
  /** Throws if the plugin is wrong. `doing` says what a hang or an error of the plugin would have interrupted. */
  test(subject: Case, doing: (activity: string) => void): Awaitable<void>;
  /** The case as text. Default: as Node prints it. */
  show?(subject: Case): string;
}

/** Both keep a check inside the 5 seconds that test runners allow by default. */
const SEARCH_MILLISECONDS = 2_000;
const SHRINK_MILLISECONDS = 1_500;

/** Ends a case: the plugin did something that its contract forbids. */
export function broken(message: string): DagwrightError {
  return new DagwrightError('CONTRACT_BROKEN', message);
}

export function ensure(condition: unknown, message: string | (() => string)): asserts condition {
  if (!condition) throw broken(typeof message === 'string' ? message : message());
}

/** A value for a message, on one line if it is short. */
export function show(value: unknown): string {
  return inspect(value, { depth: 6, breakLength: 120, compact: 4, maxArrayLength: 50 });
}

export function checkFactory(name: string, create: unknown): void {
  if (typeof create === 'function' && !/^class\b/.test(Function.prototype.toString.call(create))) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `${name}() takes a function that makes a new plugin for each case, such as () => new Mine(), not ${describe(create)}.`,
  );
}

/** Resolves if every case passes. Otherwise rejects with a ContractError. It depends on no test runner. */
export async function runContract<Case>(contract: Contract<Case>, options: ContractOptions = {}): Promise<void> {
  checkOptions(`${contract.name}()`, options, {
    seed: { expected: 'a whole number', accepts: Number.isSafeInteger },
    runs: rules.size,
    timeout: rules.timeout,
    ...contract.rules,
  });
  const { examples = [] } = contract;
  const { seed = Math.floor(Math.random() * 2 ** 31), runs = contract.runs ?? 100 } = options;
  const timeout = options.timeout ?? contract.timeout ?? 3_000;
  const isOpenEnded = options.runs === undefined && options.seed === undefined;
  let end = isOpenEnded ? performance.now() + SEARCH_MILLISECONDS : Infinity;
  let tried = 0;
  let failure: { readonly subject: Case; readonly fault: Fault } | undefined;

  const property = fc.asyncProperty(contract.cases, async (subject) => {
    const isDue = failure === undefined && tried++ <= examples.length;
    if (!isDue && performance.now() > end) return true;
    const fault = await attempt(contract, subject, timeout);
    if (fault === undefined) return true;
    if (fault.isHang) end = 0;
    else if (failure === undefined) end = performance.now() + SHRINK_MILLISECONDS;
    failure = { subject, fault };
    return false;
  });
  const details = await fc.check(property, {
    seed,
    numRuns: runs + examples.length,
    examples: examples.map((example): [Case] => [example]),
  });
  if (failure === undefined) return;

  const { subject, fault } = failure;
  const replay = options.runs === undefined ? `{ seed: ${seed} }` : `{ seed: ${seed}, runs: ${runs} }`;
  const shown = (contract.show?.(subject) ?? show(subject)).replaceAll(/^/gm, '  ');
  const message =
    `${contract.name}: ${fault.message}\n\nThe smallest case found, after ${details.numShrinks} shrinks:\n${shown}\n\n` +
    `Replay it with the options ${replay}.`;
  const error = new DagwrightError('CONTRACT_BROKEN', message, 'cause' in fault ? { cause: fault.cause } : {});
  throw Object.assign(error, { seed, counterexample: subject }) satisfies ContractError;
}

interface Fault {
  readonly message: string;
  readonly cause?: unknown;
  readonly isHang?: boolean;
}

async function attempt<Case>(contract: Contract<Case>, subject: Case, timeout: number): Promise<Fault | undefined> {
  let activity = 'The plugin';
  let timer: ReturnType<typeof setTimeout> | undefined;
  const hang = new Promise<Fault>((resolve) => {
    const report = (): void => resolve({ message: `${activity} did not finish in ${timeout} ms.`, isHang: true });
    if (timeout < Infinity) timer = setTimeout(report, timeout);
  });
  try {
    const test = Promise.resolve(contract.test(subject, (next) => void (activity = next)));
    return await Promise.race([hang, test.then(() => undefined)]);
  } catch (cause) {
    if (cause instanceof DagwrightError && cause.code === 'CONTRACT_BROKEN') return { message: cause.message };
    return { message: `${activity} threw: ${describe(cause)}`, cause };
  } finally {
    clearTimeout(timer);
  }
}
