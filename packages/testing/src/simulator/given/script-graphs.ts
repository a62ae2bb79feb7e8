import type { Random } from '../environment/random.js';
import { faultsAtRandomRates } from '../scenarios/draw-graph.js';
import { NO_CONTROL } from '../scenarios/draw-growth.js';
import type { NodeScript, TaskScript } from '../scenarios/scenario.js';
import type { GivenNode } from './read-graph.js';

/** Gives the user's nodes durations and faults. The one with the most effort takes three times `pace`. */
export function scriptGraphs(
  random: Random,
  graphs: readonly (readonly GivenNode[])[],
  tasks: readonly TaskScript[],
  pace: number,
): NodeScript[][] {
  const mostEffort = graphs.flat().reduce((most, { options }) => Math.max(most, options.effort ?? 1), 0) || 1;
  return graphs.map((nodes) => {
    const drawFaults = faultsAtRandomRates(random);
    const heeding = random.pick([0, 0.7, 1]);
    const conditions = new Set(nodes.map(({ control }) => control?.when));
    return nodes.map((node, index) => {
      const isCall = node.expansion === undefined;
      const isFalsy = isCall && conditions.has(index) && random.chance(0.3);
      return {
        ...node,
        ...(isFalsy && { control: { ...(node.control ?? NO_CONTROL), isFalsy } }),
        task: tasks.find(({ name }) => name === node.task?.name),
        duration: (3 * pace * (node.options.effort ?? 1)) / mostEffort,
        faults: isCall ? drawFaults() : [],
        heedsSignal: random.chance(heeding),
        asks: false,
        nesting: undefined,
        worksFirst: false,
        twinOf: undefined,
      };
    });
  });
}
