import { checkOptions, rules, type Rule } from '../../base/check-options.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { Node } from '../../base/node.js';
import type { Problem, WorkerInfo } from '../../plugins/allocator.js';
import { checkResources, type Resources } from '../../resources/resources.js';

export interface ProblemOptions extends Partial<Pick<Problem, 'bandwidth' | 'latency' | 'budget' | 'signal'>> {
  /** A count of equal workers, or a list. By default they are `w1`, `w2`, … on `local`, with one slot and speed 1. */
  readonly workers: number | readonly Partial<WorkerInfo>[];
  /** By machine id. A machine that is left out has no limits. */
  readonly capacities?: ReadonlyMap<string, Resources> | Readonly<Record<string, Resources>>;
  /** Only what they need is planned. Default: every node. */
  readonly outputs?: readonly (Node | string)[] | 'all';
  /** The indexes of the workers that offer a node's task, or undefined for all. `node` is its index in the view. */
  readonly workersOf?: (node: number) => readonly number[] | undefined;
  /** An effort to use in place of the one that a node declares, such as a measured one. */
  readonly effortOf?: (node: number) => number | undefined;
  /** A node's duration on each worker, where that is not its effort over the worker's speed. */
  readonly durationsOf?: (node: number) => readonly number[] | undefined;
}

const MOST_WORKERS = 65_536;

const isRate = (value: unknown): boolean => rules.positive.accepts(value);

const OPTION_RULES: Record<keyof ProblemOptions, Rule> = {
  workers: {
    expected: `a count from 1 to ${MOST_WORKERS}, or a list of that many workers`,
    accepts(value) {
      const count = Array.isArray(value) ? value.length : value;
      return rules.size.accepts(count) && (count as number) <= MOST_WORKERS;
    },
  },
  capacities: rules.object,
  bandwidth: {
    expected: 'a number above zero, or a table of them with a row for each worker',
    accepts: (value) => isRate(value) || Array.isArray(value),
  },
  latency: rules.amount,
  outputs: { expected: 'a list of nodes, or "all"', accepts: (value) => value === 'all' || Array.isArray(value) },
  budget: { expected: 'a number of milliseconds', accepts: (value) => value === 0 || isRate(value) },
  signal: rules.signal,
  workersOf: rules.function,
  effortOf: rules.function,
  durationsOf: rules.function,
};

const WORKER_RULES: Record<keyof WorkerInfo, Rule> = {
  id: rules.name,
  machine: rules.name,
  slots: rules.limit,
  speed: { expected: 'a finite number above zero', accepts: (value) => isRate(value) && value !== Infinity },
  load: rules.count,
};

/** Checks the options, and returns all of a problem but its nodes. */
export function readProblemOptions(options: ProblemOptions): Omit<Problem, 'nodes'> {
  checkOptions('createProblem()', options, OPTION_RULES);
  const { capacities = {}, bandwidth = Infinity, latency, budget, signal } = options;
  const workers = readWorkers(options.workers);
  if (typeof bandwidth !== 'number') checkRates(bandwidth, workers.length);
  const entries: [string, Resources][] = capacities instanceof Map ? [...capacities] : Object.entries(capacities);
  const checked = new Map(
    entries.map(([machine, capacity]) => [
      machine,
      checkResources(`The capacity of machine ${quote(machine)}`, capacity),
    ]),
  );
  return { workers, capacities: checked, bandwidth, latency, budget, signal };
}

function readWorkers(given: ProblemOptions['workers'] | undefined): WorkerInfo[] {
  if (given === undefined) {
    throw new DagwrightError('INVALID_ARGUMENT', 'createProblem() needs "workers": a count, or a list of workers.');
  }
  const list = typeof given === 'number' ? Array.from({ length: given }, (): Partial<WorkerInfo> => ({})) : given;
  const ids = new Set<string>();
  return list.map((worker, index) => {
    checkOptions(`Worker ${index + 1} of createProblem()`, worker, WORKER_RULES);
    const { id = `w${index + 1}`, machine = 'local', slots = 1, speed = 1, load = 0 } = worker;
    if (ids.has(id)) throw new DagwrightError('DUPLICATE_ID', `Two workers have the id ${quote(id)}. Rename one.`);
    ids.add(id);
    return { id, machine, slots, speed, load };
  });
}

function checkRates(table: readonly (readonly number[])[], workers: number): void {
  const isRow = (row: unknown, from: number): boolean =>
    Array.isArray(row) && row.length === workers && row.every((rate, to) => to === from || isRate(rate));
  if (table.length === workers && table.every(isRow)) return;
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `createProblem() needs "bandwidth" to have ${workers} rows of ${workers} numbers above zero, one for each worker.`,
  );
}
