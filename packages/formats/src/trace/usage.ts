import type { Trace, TraceAttempt, TraceLimit } from 'dagwright/core';
import { firstWhere } from './first-where.js';

/** An amount over time: `levels[i]` holds from `times[i]` until the next. */
export interface Steps {
  readonly times: readonly number[];
  readonly levels: readonly number[];
  readonly peak: number;
}

export type Holding = readonly [start: number, end: number, amount: number];

export interface ResourceUsage {
  readonly machine: string;
  readonly resource: string;
  readonly capacity: number | undefined;
  readonly steps: Steps;
}

/** Its part of the time and the cost that the calls of a group share. */
export function shareOf({ group }: TraceAttempt): number {
  return 1 / (group || 1);
}

export function stepsOf(holdings: readonly Holding[]): Steps {
  const changes = new Map<number, number>();
  for (const [start, end, amount] of holdings) {
    changes.set(start, (changes.get(start) ?? 0) + amount);
    changes.set(end, (changes.get(end) ?? 0) - amount);
  }
  const steps = { times: [] as number[], levels: [] as number[], peak: 0 };
  let sum = 0;
  for (const time of Float64Array.from(changes.keys()).sort()) {
    sum += changes.get(time)!;
    // Rounded as trackers count, or fractions would leave dust behind.
    const level = Math.max(0, Math.round(sum * 1e6) / 1e6);
    if (level === steps.levels.at(-1)) continue;
    steps.times.push(time);
    steps.levels.push(level);
    steps.peak = Math.max(steps.peak, level);
  }
  return steps;
}

/** For how long between two moments the level was higher than this. */
export function timeAbove({ times, levels }: Steps, level: number, start: number, end: number): number {
  let next = firstWhere(times.length, (step) => times[step] > start);
  let time = 0;
  for (let since = start; since < end; since = times[next++] ?? end) {
    if ((levels[next - 1] ?? 0) > level) time += Math.min(end, times[next] ?? end) - since;
  }
  return time;
}

/** What running nodes held of each resource on each machine. */
export function resourceUsage({ attempts, limits = [], machines, nodes, workers }: Trace): ResourceUsage[] {
  const ofNoMachine = new Set(limits.map(({ name }) => name));
  const held = new Map(workers.map(({ machine }) => [machine, new Map<string, Holding[]>()]));
  for (const attempt of attempts) {
    const { node, worker, start, end } = attempt;
    const resources = held.get(workers[worker].machine)!;
    for (const [resource, amount] of Object.entries(nodes[node].cost)) {
      if (ofNoMachine.has(resource)) continue;
      if (!resources.has(resource)) resources.set(resource, []);
      resources.get(resource)!.push([start, end, amount * shareOf(attempt)]);
    }
  }
  const capacities = new Map(machines.map(({ id, capacity }) => [id, new Map(Object.entries(capacity))]));
  return [...held].flatMap(([machine, resources]) =>
    Array.from(resources, ([resource, holdings]) => ({
      machine,
      resource,
      capacity: capacities.get(machine)?.get(resource),
      steps: stepsOf(holdings),
    })),
  );
}

/** What running nodes held of each limit, on all machines. Of a rate, what was started within the last window. */
export function limitUsage({ attempts, limits = [], nodes, duration }: Trace): (TraceLimit & { steps: Steps })[] {
  return limits.map((limit) => {
    const { name, per } = limit;
    const holdings = attempts
      .filter(
        ({ node, outcome, fallback }) => outcome !== 'reused' && !fallback && Object.hasOwn(nodes[node].cost, name),
      )
      .map((attempt): Holding => {
        const { node, start } = attempt;
        const end = per === undefined ? attempt.end : Math.min(start + per, Math.max(start, duration));
        return [start, end, nodes[node].cost[name] * shareOf(attempt)];
      });
    return { ...limit, steps: stepsOf(holdings) };
  });
}
