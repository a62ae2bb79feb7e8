/*
 * Building a child is far quicker than running it, so a recursion whose calls wait for workers or resources would be
 * unfolded whole, and fill the memory. While a large run has plenty of ready nodes that cannot start, its expansions
 * therefore wait in a closed queue of their own. Those nodes need nothing of them, so that cannot deadlock.
 *
 * Children that wait also outlive the processor's caches and the young generation of the heap, which takes a tenth of two
 * cores from leaves of 200 µs. So where nothing could be gained by looking further ahead, less is plenty.
 */
import { EXPANDS } from '../../program/program.js';
import { PUT_OFF, ReadyQueue } from '../runs/ready-queue.js';
import type { Queue, Run } from '../runs/run.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';

/** The nodes of unfinished children above which a run is large, and very large, and what is plenty for each. */
const LARGE = 2 ** 13;
const VERY_LARGE = 2 ** 20;
const PLENTY = 2048;
const PLENTY_IF_VERY_LARGE = 64;
/** What keeps a slot busy, in batches of full length. */
const MILLISECONDS_FOR_A_SLOT = 40;
const FEWEST_FOR_A_SLOT = 16;

export class Crowding {
  readonly #queues = new Map<Run, Queue>();
  readonly #registry: WorkerRegistry;

  constructor(registry: WorkerRegistry) {
    this.#registry = registry;
  }

  /** Keeps the first node of a queue on `main` waiting, if it is such an expansion. Says whether it did. */
  putsOff(queue: Queue): boolean {
    const { run, first, backlog } = queue;
    if (run.growth!.weight <= LARGE || (run.traitsOf(first) & EXPANDS) === 0 || !this.#isCrowded(run, 1)) return false;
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
      if (queue.closed !== undefined && (queue.size === 0 || !this.#isCrowded(run, 3 / 4))) queue.open();
    }
  }

  remove(run: Run): void {
    this.#queues.delete(run);
  }

  #isCrowded(run: Run, share: number): boolean {
    let waiting = 0;
    for (const queue of run.queues) {
      const { size, workers, closed, conditions } = queue;
      if (size === 0 || conditions === PUT_OFF || (workers.isMain && closed === undefined)) continue;
      if (size >= share * this.#enoughIn(queue)) return true;
      waiting += size;
    }
    return waiting >= share * (run.growth!.weight > VERY_LARGE ? PLENTY_IF_VERY_LARGE : PLENTY);
  }

  /** NaN if later children might have nodes that are more urgent, or that could start while these wait. */
  #enoughIn({ run, workers, closed, late, grouped }: Queue): number {
    const servesAll = !workers.isMain && workers.workers.size === this.#registry.workers.size;
    if (!servesAll || closed !== undefined || grouped || run.isRanked || run.hasWaitedOnMain) return NaN;
    const duration = run.recordOf(late).duration(run.effortOf(late));
    return workers.slots * Math.max(FEWEST_FOR_A_SLOT, MILLISECONDS_FOR_A_SLOT / duration);
  }
}
