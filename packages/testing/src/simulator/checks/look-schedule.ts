/** One quiet moment is passed over for each so many unfinished nodes. */
const NODES_FOR_EACH_LOOK = 24;

/**
 * Picks the quiet moments at which to look for idle room. A look takes time for each unfinished node, and an engine that
 * polls has a thousand such moments in a second in which nothing else happens.
 */
export class LookSchedule {
  #toSkip = 0;
  #events = 0;
  #momentsSinceEvent = 0;

  /** @param events How many have been logged. After the last of them, only the 1st, 2nd, 4th, ... moments count. */
  isDue(events: number): boolean {
    if (events !== this.#events) this.#momentsSinceEvent = 0;
    this.#events = events;
    return Number.isInteger(Math.log2(++this.#momentsSinceEvent)) && this.#toSkip-- <= 0;
  }

  lookedAt(nodes: number): void {
    this.#toSkip = Math.floor(nodes / NODES_FOR_EACH_LOOK);
  }
}
