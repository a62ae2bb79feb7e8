import type { AttemptGraph } from './attempt-graph.js';
import type { Outcome } from './replay.js';

/** In the effort of one step: any trace may take the first, and a large one the second for each of its own steps. */
const LEAST = 1_500_000;
const PER_STEP = 26;
const MOST_REPLAYS = 150;

/** The work that replays may take. It is counted, not timed, so a trace gets the same advice on any machine. */
export class Budget {
  readonly whole: number;
  left: number;

  constructor({ steps, users }: AttemptGraph) {
    this.left = this.whole = Math.max(LEAST, PER_STEP * (steps.length + users.length / 16));
  }

  charge(outcome: Outcome): Outcome {
    this.left -= Math.max(outcome.effort, this.whole / MOST_REPLAYS);
    return outcome;
  }
}
