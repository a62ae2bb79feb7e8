import { fromGrains, quote, toGrains, type Resources, type WorkerInfo } from 'dagwright/core';
import { broken } from '../contracts/run-contract.js';

/** A time in which a node holds a slot of a worker, and its cost. */
export interface Occupancy {
  /** The node's id, in quotes. */
  readonly name: string;
  readonly worker: number;
  readonly start: number;
  readonly end: number;
  readonly cost: Resources;
}

/** The share by which two times may differ through rounding. */
const ROUNDING = 1e-9;

export function isBefore(a: number, b: number): boolean {
  return a < b - ROUNDING * Math.abs(b);
}

/** Numbers times in their order. Those that differ only by rounding get one number. */
function momentsOf(times: readonly number[]): Map<number, number> {
  const moments = new Map<number, number>();
  let [moment, previous] = [0, 0];
  for (const time of Float64Array.from(times).sort()) {
    if (isBefore(previous, time)) moment++;
    moments.set(time, moment);
    previous = time;
  }
  return moments;
}

/** Sweeps through time. A node that takes no time needs a slot and its cost too, but fits between two others. */
export function checkOverlaps(
  workers: readonly Pick<WorkerInfo, 'id' | 'machine' | 'slots'>[],
  capacities: ReadonlyMap<string, Resources>,
  occupancies: readonly Occupancy[],
  concurrency = Infinity,
): void {
  const [ENDS, PASSES, STARTS] = [0, 1, 2];
  const moments = momentsOf(occupancies.flatMap(({ start, end }) => [start, end]));
  const events = occupancies.flatMap((occupancy) => {
    const [start, end] = [moments.get(occupancy.start)!, moments.get(occupancy.end)!];
    if (end <= start) return [{ occupancy, kind: PASSES, time: start }];
    return [
      { occupancy, kind: STARTS, time: start },
      { occupancy, kind: ENDS, time: end },
    ];
  });
  const running = new Int32Array(workers.length);
  const used = new Map(workers.map(({ machine }) => [machine, new Map<string, number>()]));
  let total = 0;

  function count({ name, worker, start, cost }: Occupancy, sign: number): void {
    const { id, machine, slots } = workers[worker];
    if ((running[worker] += sign) > slots) {
      throw broken(`Node ${name} starts at ${start}, when ${quote(id)} has no free slot (it has ${slots}).`);
    }
    if ((total += sign) > concurrency) {
      throw broken(`Node ${name} starts at ${start}, when the run is at its concurrency of ${concurrency}.`);
    }
    const capacity = capacities.get(machine);
    if (capacity === undefined) return;
    for (const [resource, amount] of Object.entries(cost)) {
      const grains = (used.get(machine)!.get(resource) ?? 0) + sign * toGrains(amount);
      used.get(machine)!.set(resource, grains);
      const most = Object.hasOwn(capacity, resource) ? capacity[resource] : 0;
      // Sums beyond 2^53 round.
      if (grains <= toGrains(most) * (grains > Number.MAX_SAFE_INTEGER ? 1 + 1e-12 : 1)) continue;
      throw broken(
        `Node ${name} starts at ${start}, and brings ${resource} on ${quote(machine)} to ${fromGrains(grains)} of ${most}.`,
      );
    }
  }

  for (const { occupancy, kind } of events.toSorted((a, b) => a.time - b.time || a.kind - b.kind)) {
    if (kind !== ENDS) count(occupancy, 1);
    if (kind !== STARTS) count(occupancy, -1);
  }
}
