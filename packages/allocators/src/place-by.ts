import { DagwrightError, describe, quote } from 'dagwright/core';
import type { Allocator, CandidateWorker, NodeToPlace } from 'dagwright/core';
import { lightestOf } from './backlog.js';
import { LEAST_LOADED, type PlacementStep } from './placement-steps.js';

type Step = PlacementStep & Pick<Allocator, 'place'>;
type Workers = readonly CandidateWorker[];

/**
 * An allocator whose steps narrow the workers in turn. Of those that are left, the least loaded gets the node. If no
 * step had a preference, the first with room does. Of an allocator among the steps, only `place` is used.
 */
export function placeBy(...steps: readonly (PlacementStep | Allocator)[]): Required<Pick<Allocator, 'name' | 'place'>> {
  steps.forEach(checkStep);
  // Equal loads are no reason to leave the choice open: they would stay equal for every node that is ready.
  const alwaysChooses = steps.includes(LEAST_LOADED);
  return {
    name: 'place-by',
    place(node, workers) {
      let left = workers;
      for (let index = 0; index < steps.length && left.length > 1; index++) {
        const step: Step = steps[index];
        if (step.filter !== undefined) left = filtered(step, node, left);
        if (step.score !== undefined) left = highest(step, index, node, left);
        if (step.place !== undefined) left = placed(step, index, node, left);
      }
      return alwaysChooses || left.length < workers.length ? lightestOf(left) : undefined;
    },
  };
}

function filtered(step: Step, node: NodeToPlace, workers: Workers): Workers {
  const passed = workers.filter((worker) => step.filter!(node, worker));
  return passed.length > 0 ? passed : workers;
}

function highest(step: Step, index: number, node: NodeToPlace, workers: Workers): Workers {
  let best: CandidateWorker[] = [];
  let top = -Infinity;
  for (const worker of workers) {
    const score = step.score!(node, worker);
    if (typeof score !== 'number' || Number.isNaN(score)) {
      throw fault(step, index, `gave worker ${quote(worker.id)} the score ${describe(score)}. Return a number.`);
    }
    if (score > top) [best, top] = [[], score];
    if (score === top) best.push(worker);
  }
  return best;
}

function placed(step: Step, index: number, node: NodeToPlace, workers: Workers): Workers {
  const choice = step.place!(node, workers);
  if (choice === undefined || choice === null) return workers;
  const chosen = workers.find(({ id }) => id === choice.id);
  if (chosen !== undefined) return [chosen];
  throw fault(step, index, 'chose a worker that it was not offered. Return one of "workers", or undefined.');
}

function fault({ name }: Step, index: number, deed: string): DagwrightError {
  return new DagwrightError(
    'PLUGIN_FAULT',
    `Step ${name === undefined ? index + 1 : quote(name)} of placeBy() ${deed}`,
  );
}

function checkStep(step: unknown, index: number): void {
  const { filter, score, place } = (typeof step === 'object' && !Array.isArray(step) && step ? step : {}) as Record<
    string,
    unknown
  >;
  const methods = [filter, score, place].filter((method) => method !== undefined);
  if (methods.length > 0 && methods.every((method) => typeof method === 'function')) return;
  const remedy = typeof step === 'function' ? 'Call it, or give' : 'Give';
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `Step ${index + 1} of placeBy() is ${describe(step)}. ${remedy} an object with a "filter", "score" or "place" function.`,
  );
}
