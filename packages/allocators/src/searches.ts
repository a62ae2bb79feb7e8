import type { Work } from 'dagwright/core';
import { branchAndBound } from './exact/branch-and-bound.js';
import { learningSearch } from './learning/learning-search.js';
import type { Model } from './model/model.js';
import { BestSchedule } from './project/best-schedule.js';
import { geneticSearch } from './project/genetic-search.js';
import { hasEqualWorkers, readProject } from './project/project.js';
import { inStartOrder } from './schedule/list-order.js';
import { searchByAnnealing } from './search/annealing.js';
import type { Incumbent } from './search/incumbent.js';
import { searchByPasses } from './search/passes.js';
import type { Random } from './search/random.js';
import { takeTurns, type Turn } from './search/take-turns.js';

const TURN = 64;
const MOST_NODES_TO_BRANCH = 48;
/** Up to here branch and bound nearly always ends, so it gets most of the steps. */
const MOST_NODES_TO_SETTLE = 12;
/** Counting nodes and edges. Above it, too few changes can be tried to matter. */
const LARGEST_TO_ANNEAL = 4_000;
/** One schedule of a project is built without a pause, and at these sizes can take a few milliseconds. */
const LARGEST_PROJECT = { nodes: 1_500, edges: 100_000 };
const MOST_NODES_TO_LEARN = 300;
const GENETIC_STEPS = 48;
const NODES_FOR_EVEN_TURNS = 50;

/** The searches that suit a problem, in turns. */
export function* runSearches(incumbent: Incumbent, random: Random): Work<void> {
  const share = yield* projectShare(incumbent.forward);
  const turns: Turn[] = [[searchProblem(incumbent, random), TURN - share]];
  if (share > 0) turns.push([searchProject(incumbent, random), share]);
  yield* takeTurns(turns);
}

/** The project's steps in a turn. The other searches always keep some, as they are better at packing equal nodes. */
function* projectShare(model: Model): Work<number> {
  if (model.size > LARGEST_PROJECT.nodes || model.arguments.nodes.length > LARGEST_PROJECT.edges) return 0;
  const isEqual = yield* hasEqualWorkers(model);
  // With neither scarce resources nor equal workers, the project says too little about the problem.
  if (model.limits.length === 0) return isEqual ? TURN / 2 : 0;
  return isEqual && model.size > MOST_NODES_TO_SETTLE ? (7 * TURN) / 8 : TURN / 2;
}

function* searchProject(incumbent: Incumbent, random: Random): Work<void> {
  const model = incumbent.forward;
  const best = new BestSchedule(yield* readProject(model, incumbent.tick), incumbent);
  const first: number[] = [];
  yield* inStartOrder(model, incumbent.timing, (node) => first.push(node));
  const turns: Turn[] = [[geneticSearch(best, Int32Array.from(first), random), GENETIC_STEPS]];
  // The larger the project, the less likely a proof.
  const ratio = Math.min(3, (NODES_FOR_EVEN_TURNS / model.size) ** 2);
  if (model.size <= MOST_NODES_TO_LEARN) turns.push([learningSearch(best), Math.ceil(ratio * GENETIC_STEPS)]);
  yield* takeTurns(turns);
}

function searchProblem(incumbent: Incumbent, random: Random): Work<void> {
  const { forward } = incumbent;
  const isSmall = forward.size <= MOST_NODES_TO_BRANCH;
  const turns: Turn[] = [[searchByPasses(incumbent, random), isSmall ? 1 : 16]];
  if (forward.size + forward.arguments.nodes.length <= LARGEST_TO_ANNEAL) {
    turns.push([searchByAnnealing(incumbent, random), 24]);
  }
  // First, since it settles the smallest graphs before the other searches have even been compiled.
  if (isSmall) turns.unshift([branchAndBound(incumbent), forward.size <= MOST_NODES_TO_SETTLE ? 48 : 12]);
  return takeTurns(turns);
}
