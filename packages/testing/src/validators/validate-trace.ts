import { checkOptions, describe, quote, rules, type Trace, type TraceAttempt } from 'dagwright/core';
import { broken, ensure } from '../contracts/run-contract.js';
import { checkOverlaps, isBefore, type Occupancy } from './check-overlaps.js';

const hasValue = ({ outcome }: TraceAttempt): boolean => outcome === 'done' || outcome === 'reused';

/**
 * Throws CONTRACT_BROKEN, naming the first fault, unless every node started after its arguments had ended, tried once
 * at a time, and kept within its worker's slots, its machine's capacity and the run's concurrency.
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
  const madeAt = attemptsOf.map((attempts, node) =>
    nodes[node].task === undefined ? 0 : attempts.find(hasValue)?.end,
  );

  for (const [node, attempts] of attemptsOf.entries()) {
    if (attempts.length === 0) continue;
    const name = quote(nodes[node].id);
    ensure(trace.outcome !== 'done' || attempts.some(hasValue), `The run is done, but node ${name} never finished.`);
    for (const [index, { start }] of attempts.slice(1).entries()) {
      if (!isBefore(start + tolerance, attempts[index].end)) continue;
      throw broken(`Node ${name} starts again at ${start}, but its try before ends at ${attempts[index].end}.`);
    }
    const start = attempts.find(({ outcome }) => outcome !== 'reused')?.start;
    for (const argument of start === undefined ? [] : nodes[node].arguments) {
      const end = madeAt[argument];
      if (end !== undefined && !isBefore(start! + tolerance, end)) continue;
      const when = end === undefined ? 'never finished' : `ends at ${end}`;
      throw broken(`Node ${name} starts at ${start}, but its argument ${quote(nodes[argument].id)} ${when}.`);
    }
  }
  const capacities = new Map(machines.map(({ id, capacity }) => [id, capacity]));
  checkOverlaps(workers, capacities, occupanciesOf(trace, tolerance), trace.concurrency);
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
