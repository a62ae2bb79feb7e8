import { fromGrains, toGrains } from 'dagwright/core';
import type { Environment } from '../environment/environment.js';
import type { CallHistory, NodeHistory } from '../history.js';
import { allLimits, limitsOn, machineOfLimit, type Limit } from '../scenarios/limits.js';
import type { Capacities } from './capacities.js';
import { leastHeld } from './least-held.js';

/** Two times this close are the same, but for rounding. */
const INSTANT = 1e-6;
/** The engine may stretch a window by this factor, for the sake of clocks elsewhere. */
const STRETCH = 1.025;

interface Moment {
  readonly time: number;
  readonly nodes: readonly NodeHistory[];
}

/** Checks the limits of the engine and of its tenants against the calls that really start. */
export class LimitMonitor {
  readonly #env: Environment;
  readonly #capacities: Capacities;
  readonly #longestWindow: number;
  #starts: Moment[] = [];
  #ends: Moment[] = [];

  constructor(env: Environment, capacities: Capacities) {
    this.#env = env;
    this.#capacities = capacities;
    this.#longestWindow = Math.max(0, ...allLimits(env.scenario).map(({ per = 0 }) => per));
  }

  /** `running` are the calls whose loans can be seen. */
  started({ nodes, script, run }: CallHistory, running: readonly CallHistory[]): void {
    const { log, scenario, clock } = this.#env;
    this.#starts = this.#noted(this.#starts, nodes);
    for (const limit of limitsOn(scenario, script.options.cost, run.tenant)) {
      const { per } = limit;
      const used =
        per === undefined
          ? heldOf(limit, running)
          : sumOf(
              limit,
              this.#starts.filter(({ time }) => time + per > clock.now() + INSTANT),
            );
      const most = this.#amountOf(limit, 'most');
      const window = per === undefined ? '' : ` within ${per} ms`;
      log.ensure(
        used <= toGrains(most),
        () => `Node ${nodes[0].name} brought the use of ${nameOf(limit)} to ${fromGrains(used)}${window}, of ${most}.`,
      );
    }
  }

  /** A call on `main` or a batch is over, and the engine knows. */
  ended(nodes: readonly NodeHistory[]): void {
    this.#ends = this.#noted(this.#ends, nodes);
  }

  /**
   * The grains of a limit that are surely free, given the calls on `main` and the batches that there are. The engine need
   * not know when a call started, so one counts against a rate for a window from its end.
   */
  roomIn(limit: Limit, holders: readonly Pick<Moment, 'nodes'>[]): number {
    const { per } = limit;
    const now = this.#env.clock.now();
    // What a call has lent stays held when it ends.
    const lenders = new Set(
      holders.flatMap(({ nodes }) => nodes.flatMap(({ evaluation }) => evaluation.run.ancestors)),
    );
    const others =
      per === undefined
        ? [...lenders].filter(({ endedAt }) => endedAt < Infinity)
        : this.#ends.filter(({ time }) => time + per * STRETCH >= now);
    const largestOf = ({ nodes }: Pick<Moment, 'nodes'>): number =>
      Math.max(...nodes.map((node) => grainsOf(limit, [node])));
    return [...holders, ...others].reduce(
      (room, holder) => room - largestOf(holder),
      toGrains(this.#amountOf(limit, 'least')),
    );
  }

  #amountOf({ name, tenant, amount }: Limit, bound: 'least' | 'most'): number {
    return tenant === undefined ? this.#capacities[bound](machineOfLimit(name))[name] : amount;
  }

  #noted(moments: Moment[], nodes: readonly NodeHistory[]): Moment[] {
    if (this.#longestWindow === 0) return moments;
    const now = this.#env.clock.now();
    return [...moments.filter(({ time }) => time + this.#longestWindow * STRETCH >= now), { time: now, nodes }];
  }
}

/** What a call or a group counts against a limit. */
export function grainsOf({ name, tenant }: Limit, nodes: readonly NodeHistory[]): number {
  const counts = tenant === undefined || nodes.every(({ evaluation }) => evaluation.run.tenant === tenant);
  return counts ? toGrains(nodes[0].script.options.cost?.[name] ?? 0) : 0;
}

function heldOf(limit: Limit, calls: readonly CallHistory[]): number {
  return leastHeld(calls, ({ nodes }) => grainsOf(limit, nodes));
}

function sumOf(limit: Limit, moments: readonly Moment[]): number {
  return moments.reduce((sum, { nodes }) => sum + grainsOf(limit, nodes), 0);
}

function nameOf({ name, tenant }: Limit): string {
  return tenant === undefined ? `the limit ${name}` : `${name} by the tenant ${tenant}`;
}
