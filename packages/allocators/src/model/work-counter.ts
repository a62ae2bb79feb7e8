const UNITS_BETWEEN_PAUSES = 2048;

/** Says when a loop should pause. A unit is a visit to one edge or one worker; counting them saves reading a clock. */
export class WorkCounter {
  #units = 0;

  /** Counts the units of one more step. */
  shouldPause(units: number): boolean {
    this.#units += units + 4;
    if (this.#units < UNITS_BETWEEN_PAUSES) return false;
    this.#units = 0;
    return true;
  }
}
