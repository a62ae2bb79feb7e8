import { findMisfit } from '../given/check-fit.js';
import type { Given } from '../given/read-given.js';
import { calleeNameOf } from '../node-ids.js';
import type { Trial } from '../trial.js';
import { REDUCTIONS } from './reductions.js';
import { removeUnused } from './remove-unused.js';

/** Work is counted rather than timed, so that a replay ends at the same scenario. This much takes a second or two. */
const MOST_WORK = 70_000;
const WORK_OF_A_TRIAL = 60;

/** The smallest scenario found that has the same kind of fault. */
export async function shrink(
  failure: Trial,
  given: Given,
  play: (scenario: Trial['scenario']) => Promise<Trial>,
): Promise<Trial> {
  const kindOf = kindsFor(failure);
  const kind = kindOf(failure);
  let [smallest, work] = [failure, failure.clock.hasHung ? Infinity : 0];
  for (let before; before !== smallest;) {
    before = smallest;
    for (const reduce of REDUCTIONS) {
      let steps = reduce(smallest.scenario, given);
      for (let index = 0; index < steps.length; index++) {
        if (work > MOST_WORK) return smallest;
        const reduced = steps[index]();
        const size = smallest.scenario.graphs.reduce((sum, nodes) => sum + nodes.length, 0);
        work += size / 10;
        if (reduced === undefined || isSame(reduced, smallest.scenario)) continue;
        const scenario = removeUnused(reduced, given);
        if (findMisfit(scenario) !== undefined) continue;
        const trial = await play(scenario);
        if (trial.clock.hasHung) return smallest;
        work += WORK_OF_A_TRIAL + size + trial.clock.steps + trial.log.length;
        if (kindOf(trial) !== kind) continue;
        smallest = trial;
        steps = reduce(scenario, given);
        // The next step may have taken this one's place.
        index--;
      }
    }
  }
  return smallest;
}

/** A fault's first line, without the names, numbers and lists that change as its scenario shrinks. */
function kindsFor({
  scenario: { graphs, workers, capacities, tenants = {} },
}: Trial): (trial: Trial) => string | undefined {
  const names = [
    'main',
    ...graphs.flat().flatMap((node) => [calleeNameOf(node), node.original?.id ?? '']),
    ...workers.map(({ id }) => id),
    ...Object.keys({ ...capacities, ...tenants }),
  ];
  const wordsOf = (text: string): string[] => text.match(/[\p{L}\d_]+/gu) ?? [];
  const varying = new Set(names.flatMap(wordsOf));
  return ({ log: { fault } }) =>
    fault &&
    wordsOf(fault.split('\n')[0].replaceAll(/\{.*\}|\[.*\]|[[{]$/g, ''))
      .filter((word) => !/\d/.test(word) && !varying.has(word))
      .join(' ');
}

/** An option that is undefined is as good as none. */
function isSame(one: unknown, other: unknown): boolean {
  if (one === other) return true;
  if (typeof one !== 'object' || typeof other !== 'object' || one === null || other === null) return false;
  const [a, b] = [one, other] as Record<string, unknown>[];
  return Object.keys({ ...a, ...b }).every((key) => isSame(a[key], b[key]));
}
