import type { Resources } from 'dagwright/core';
import { fc, type Arbitrary } from '../arbitraries/fast-check.js';
import { capacities, costs } from '../arbitraries/resources.js';

export const MACHINES = ['local', 'remote'];

/** `after` is how many promise turns pass before it is made, so that overlapping calls interleave in many ways. */
export type Call = { readonly after?: number } & (
  | { readonly method: 'register'; readonly machine: string; readonly capacity: Resources }
  | { readonly method: 'unregister'; readonly machine: string }
  | { readonly method: 'request'; readonly machine: string; readonly cost: Resources }
  /** `claim` counts back from the newest of all claims granted so far, released or not. */
  | { readonly method: 'release'; readonly claim: number }
);

/** Steps in turn. The calls of one step overlap. */
export type TrackerCase = readonly (readonly Call[])[];

const register = (capacity: Resources, machine = 'local'): Call => ({ method: 'register', machine, capacity });
const unregister = (machine = 'local'): Call => ({ method: 'unregister', machine });
const request = (cost: Resources, machine = 'local'): Call => ({ method: 'request', machine, cost });
const release = (claim: number): Call => ({ method: 'release', claim });
const inTurn = (...calls: Call[]): Call[][] => calls.map((call) => [call]);
const times = (count: number, call: Call): Call[] => Array.from({ length: count }, () => call);
const cpu = (amount: number): Call => request({ cpu: amount });

/** The usual mistakes, so that even a tracker too slow for many random cases meets them. */
export const TRACKER_EXAMPLES: readonly TrackerCase[] = [
  inTurn(register({ cpu: 2 }), ...times(3, cpu(1)), release(0), release(0), cpu(1), cpu(1), release(2), release(0)),
  [[register({ cpu: 1 })], times(3, cpu(1))],
  [[register({ cpu: 3 })], times(3, cpu(1)), [release(0), release(0)], [release(1), release(2), cpu(1)]],
  inTurn(register({ cpu: 0.3 }), ...times(4, cpu(0.1)), release(0), release(1), cpu(0.2)),
  inTurn(register({ cpu: 2, gpu: 1 }), request({ cpu: 1, gpu: 2 }), request({ cpu: 3, gpu: 1 }), request({ tpu: 1 })),
  inTurn(register({ cpu: 2 }), cpu(2), register({ cpu: 1 }), cpu(1), register({ cpu: 3 }), release(0), cpu(3)),
  inTurn(register({ cpu: 1, gpu: 1 }), request({ gpu: 1 }), register({ cpu: 1 }), register({ gpu: 1 }), release(0)),
  inTurn(register({ cpu: 1 }), cpu(1), unregister(), cpu(1), register({ cpu: 1 }), cpu(1), release(1), release(0)),
  inTurn(register({ cpu: 1 }), register({ cpu: 1 }, 'remote'), cpu(1), request({ cpu: 1 }, 'remote'), release(1)),
  inTurn(register({ cpu: 1, memory: 64_000 }), cpu(1.01), request({}), request({ memory: 64_000 }), release(0)),
];

export function trackerCases(): Arbitrary<TrackerCase> {
  const machine = fc.constantFrom(MACHINES[0], MACHINES[0], ...MACHINES);
  const registers = fc.tuple(capacities(), machine).map((parts) => register(...parts));
  const call = fc.oneof(
    { arbitrary: fc.tuple(costs(), machine).map((parts) => request(...parts)), weight: 6 },
    { arbitrary: fc.nat(5).map(release), weight: 4 },
    { arbitrary: registers, weight: 1 },
  );
  const staggered = fc.tuple(call, fc.constantFrom(0, 0, 0, 1, 2, 3, 5)).map(([each, after]) => ({ ...each, after }));
  const step = fc.oneof(
    { withCrossShrink: true },
    { arbitrary: call.map((each) => [each]), weight: 12 },
    { arbitrary: fc.array(staggered, { minLength: 1, maxLength: 4 }), weight: 6 },
    { arbitrary: machine.map((id) => [unregister(id)]), weight: 1 },
  );
  return fc
    .tuple(capacities(), fc.array(step, { maxLength: 30, size: 'max' }))
    .map(([capacity, steps]) => [[register(capacity)], ...steps]);
}
