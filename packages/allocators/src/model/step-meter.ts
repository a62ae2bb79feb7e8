/** A visit to an edge, a node or a step of a profile takes about 4 ns. */
const VISITS_IN_STEP = 12_288;

/** Cuts a search into the steps of `best`, however unequal the pieces of its work are. */
export class StepMeter {
  #paid = 0;

  /** Whether the search's visits so far make up one more step. */
  isDue(visits: number): boolean {
    if (visits - this.#paid < VISITS_IN_STEP) return false;
    this.#paid += VISITS_IN_STEP;
    return true;
  }
}
