import type { Resources } from 'dagwright/core';
import { fc, type Arbitrary } from './fast-check.js';

/** Few and related amounts, so that exact fits and near misses are common. Simple ones come first, for shrinking. */
export function costs(): Arbitrary<Resources> {
  return amounts({ cpu: [1, 2, 0.5, 0.1, 0.2, 0.25, 4], memory: [100, 300, 4_000], gpu: [1, 0.1, 0.5] });
}

export function capacities(): Arbitrary<Resources> {
  return fc.record(
    {
      cpu: fc.constantFrom(1, 2, 4, 0.3, 1.5, 8),
      memory: fc.constantFrom(100, 400, 4_000, 64_000),
      gpu: fc.constantFrom(1, 2, 0.3),
    },
    { requiredKeys: ['cpu'], noNullPrototype: true },
  ) as Arbitrary<Resources>;
}

function amounts(choices: Record<string, readonly number[]>): Arbitrary<Resources> {
  const entries = Object.entries(choices).map(([name, list], index) =>
    fc.oneof(
      { withCrossShrink: true },
      { arbitrary: fc.constant([]), weight: index === 0 ? 1 : 6 },
      { arbitrary: fc.constantFrom(...list).map((amount) => [[name, amount] as const]), weight: 3 },
    ),
  );
  return fc.tuple(...entries).map((parts) => Object.fromEntries(parts.flat()));
}
