/*
 * Building a child is far quicker than running it, so a recursion whose calls wait for workers or resources would be
 * unfolded whole, and fill the memory. While a large run has plenty of ready nodes that cannot start, its expansions
 * therefore wait in a closed queue of their own. Those nodes need nothing of them, so that cannot deadlock.
 */
import { EXPANDS } from '../../program/program.js';
import { PUT_OFF, ReadyQueue } from '../runs/ready-queue.js';
import type { Queue, Run } from '../runs/run.js';

/** The nodes of unfinished children above which a run is large, and very large, and what is plenty for each. */
const LARGE = 2 ** 16;
const VERY_LARGE = 2 ** 20;
const PLENTY = 2048;
const PLENTY_IF_VERY_LARGE = 64;

export class Crowding {
  readonly #queues = new Map<Run, Queue>();

  /** Keeps the first node of a queue on `main` waiting, if it is such an expansion. Says whether it did. */
  putsOff(queue: Queue): boolean {
    const { run, first, backlog } = queue;
    if (run.growth!.weight <= LARGE || (run.traitsOf(first) & EXPANDS) === 0 || !isCrowded(run, 1)) return false;
    let own = this.#queues.get(run);
    if (own === undefined) {
      run.addQueue((own = new ReadyQueue(backlog, PUT_OFF, undefined, false)));
      this.#queues.set(run, own);
    }
    if (own.closed === undefined) own.close('concurrency');
    if (queue === own) return true;
    run.setRoute(first, own);
    own.takeFirstOf(queue);
    return true;
  }

  /** After an event, which may have started some of those nodes. */
  review(): void {
    if (this.#queues.size === 0) return;
    for (const [run, queue] of this.#queues) {
      if (queue.closed !== undefined && (queue.size === 0 || !isCrowded(run, 3 / 4))) queue.open();
    }
  }

  remove(run: Run): void {
    this.#queues.delete(run);
  }
}

function isCrowded({ growth, queues }: Run, share: number): boolean {
  let waiting = 0;
  for (const { size, workers, closed, conditions } of queues) {
    if (conditions !== PUT_OFF && (!workers.isMain || closed !== undefined)) waiting += size;
  }
  return waiting >= share * (growth!.weight > VERY_LARGE ? PLENTY_IF_VERY_LARGE : PLENTY);
}
