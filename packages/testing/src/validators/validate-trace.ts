import { checkOptions, describe, quote, rules, type Resources, type Trace, type TraceAttempt } from 'dagwright/core';
import { ensure } from '../contracts/run-contract.js';
import { checkLimits } from './check-limits.js';
import { checkOrder } from './check-order.js';
import { checkOverlaps, type Occupancy } from './check-overlaps.js';

/**
 * Throws CONTRACT_BROKEN, naming the first fault, unless every node started after its expansion was built and after
 * its arguments and its `after` had ended with all below them, tried once at a time, and kept within its worker's slots,
 * its machine's capacity, the engine's limits and the run's concurrency.
 * @param options.tolerance The milliseconds by which workers' clocks may differ. Default: 1.
 */
export function validateTrace(trace: Trace, options: { readonly tolerance?: number } = {}): void {
  checkOptions('validateTrace()', options, { tolerance: rules.amount });
  const { tolerance = 1 } = options;
  const isTrace = [trace?.nodes, trace?.workers, trace?.machines, trace?.attempts].every(Array.isArray);
  ensure(isTrace, `A trace has lists of nodes, workers, machines and attempts, which ${describe(trace)} lacks.`);
  const { nodes, workers, machines } = trace;
  const attemptsOf = nodes.map((): TraceAttempt[] => []);
  for (const attempt of trace.attempts.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    const { node, worker, start, end } = attempt;
    ensure(node in nodes && worker in workers, `An attempt has node ${node} and worker ${worker}, which is no index.`);
    ensure(start <= end, () => `Node ${quote(nodes[node].id)} starts at ${start}, but ends at ${end}.`);
    attemptsOf[node].push(attempt);
  }
  checkOrder(trace, attemptsOf, tolerance);
  const capacities = new Map(machines.map(({ id, capacity }) => [id, capacity]));
  const occupancies = occupanciesOf(trace, tolerance);
  const limits = new Set(trace.limits?.map(({ name }) => name));
  const ofMachine = (cost: Resources): Resources =>
    Object.fromEntries(Object.entries(cost).filter(([name]) => !limits.has(name)));
  const onMachines =
    limits.size === 0 ? occupancies : occupancies.map((one) => ({ ...one, cost: ofMachine(one.cost) }));
  checkOverlaps(workers, capacities, onMachines, trace.concurrency);
  checkLimits(trace, occupancies, tolerance);
}

/** The time for which each attempt surely ran. The calls of a group start together, and share a slot and a claim. */
function occupanciesOf({ nodes, attempts }: Trace, tolerance: number): Occupancy[] {
  const occupancies = new Map<string, Occupancy>();
  for (const { node, worker, slot, start, end, outcome } of attempts) {
    // A call that was cancelled may have been taken back before its worker came to it.
    if (outcome === 'reused' || outcome === 'cancelled' || end - tolerance <= start) continue;
    const { id, task, cost } = nodes[node];
    const key = JSON.stringify([worker, slot, task, start.toFixed(5)]);
    occupancies.set(key, {
      name: quote(id),
      worker,
      start,
      end: Math.max(end - tolerance, occupancies.get(key)?.end ?? 0),
      cost,
    });
  }
  return [...occupancies.values()];
}
