import { DagwrightError, describe, type NodeStatus, type Resources } from 'dagwright/core';
import type { Environment } from '../environment/environment.js';
import type { CallHistory, NodeHistory, RunHistory } from '../history.js';
import { calleeNameOf } from '../node-ids.js';
import { machinePart } from '../scenarios/limits.js';
import type { CallMonitor } from './call-monitor.js';
import type { ReadyNode } from './idle-room.js';

export interface SimulatedNode {
  /** Its id. */
  readonly node: string;
  /** The name of its task or function. */
  readonly task: string;
  /** With those of the engine's limits that were given to `simulate`, and no others. */
  readonly cost: Resources;
  /** Its run's number, tenant and priority. */
  readonly run: number;
  readonly tenant: string | undefined;
  readonly priority: number;
}

/** One moment of a simulation. */
export interface SimulationState {
  /** The calls whose code runs. A group is one. A call that lends what it holds to runs of its own is left out. */
  readonly running: readonly (SimulatedNode & { readonly worker: string; readonly machine: string })[];
  /** The nodes that are ready, and have no worker yet. */
  readonly waiting: readonly (SimulatedNode & { readonly reason: NonNullable<NodeStatus['reason']> })[];
  /** Also those whose workers are away. While one shrinks, it has its old capacity. */
  readonly machines: readonly { readonly id: string; readonly capacity: Resources }[];
  /** In virtual milliseconds. */
  readonly now: number;
}

export interface Invariant {
  readonly check: (state: SimulationState) => unknown;
  /** Whether the limits are the user's, who then expects them in costs. */
  readonly knowsLimits: boolean;
}

export interface Scene {
  readonly monitor: CallMonitor;
  readonly nestedRuns: readonly RunHistory[];
  readonly ready: readonly ReadyNode[];
}

export function asyncInvariant(): DagwrightError {
  const message = 'The "invariant" of simulate() must not be async or return a promise, since it judges one moment.';
  return new DagwrightError('INVALID_ARGUMENT', `${message} Throw at once if it does not hold.`);
}

export function checkInvariant(env: Environment, invariant: Invariant, scene: Scene): void {
  const { log } = env;
  const state = stateOf(env, invariant, scene);
  try {
    const returned = invariant.check(state) as Partial<PromiseLike<unknown>> | undefined;
    if (typeof returned?.then !== 'function') return;
    returned.then(undefined, () => undefined);
    log.refuse(asyncInvariant());
  } catch (cause) {
    log.fail(`The invariant does not hold: ${cause instanceof Error ? cause.message : describe(cause)}`, cause);
  }
}

function stateOf({ scenario, clock }: Environment, { knowsLimits }: Invariant, scene: Scene): SimulationState {
  const { monitor, nestedRuns, ready } = scene;
  const factsOf = ({ path, script, evaluation: { run } }: NodeHistory): SimulatedNode => ({
    node: path,
    task: calleeNameOf(script),
    cost: { ...(knowsLimits ? script.options.cost : machinePart(scenario, script.options.cost)) },
    run: run.id,
    tenant: run.tenant,
    priority: run.priority,
  });
  const calls = [...monitor.running];
  const borrowers = [
    ...nestedRuns.filter(({ endedAt }) => endedAt === Infinity),
    ...calls.flatMap(({ nodes }) => nodes.map(({ evaluation }) => evaluation.run)),
  ];
  const lenders = new Set<CallHistory>(borrowers.flatMap(({ ancestors }) => ancestors));
  return {
    running: calls
      .filter((call) => !lenders.has(call))
      .map(({ nodes, site }) => ({ ...factsOf(nodes[0]), worker: site.id, machine: site.machine })),
    waiting: ready.map(({ node, status }) => ({ ...factsOf(node), reason: status.reason! })),
    machines: Object.keys(scenario.capacities).map((id) => ({ id, capacity: { ...monitor.capacities.most(id) } })),
    now: clock.now(),
  };
}
