import { nodeOfEntry } from '../../plugins/region.js';
import { DONE, RUNNING, WAITING } from '../../program/node-state.js';
import type { Router } from '../routing/router.js';
import { ABSENT } from '../runs/node-columns.js';
import { IN_REGION, UNCOUNTED, type RunRegion } from '../runs/run-region.js';
import type { Run } from '../runs/run.js';
import type { NodeFailures } from './node-failures.js';
import type { NodeTransitions } from './node-transitions.js';
import { setState } from './set-state.js';

/** The states of nodes as they join a region, finish in it, and leave it. */
export class RegionMembers {
  readonly #nodes: NodeTransitions;
  readonly #failures: NodeFailures;
  readonly #router: Router;

  constructor(nodes: NodeTransitions, failures: NodeFailures, router: Router) {
    this.#nodes = nodes;
    this.#failures = failures;
    this.#router = router;
  }

  /** Members that were ready leave their queues. */
  enterRegion(run: Run, region: RunRegion, unsettled: number): void {
    run.region = region;
    region.defersCounts = region.size === unsettled;
    for (const queue of run.queues.filter(({ workers }) => !workers.isMain)) {
      const cells = Array.from({ length: queue.size }, () => queue.take());
      for (const cell of cells) {
        if (region.has(cell)) setState(run, cell, WAITING);
        else queue.add(cell, true);
      }
      this.#router.changed(queue);
    }
  }

  /** The value of a member that has no users cannot be read. */
  failInRegion(run: Run, cell: number, error: unknown): void {
    this.takeFromRegion(run, cell);
    this.#failures.fail(run, cell, error);
  }

  /** `value` may be IN_REGION. */
  succeedInRegion(run: Run, cell: number, value: unknown): void {
    run.region!.remove(cell);
    run.values[cell] = value;
    this.#nodes.finish(run, cell);
  }

  /** The same for the first so many entries of a log, while counts are deferred. Outputs have their values already. */
  succeedUncounted(run: Run, entries: Int32Array, count: number): void {
    if (count === 0) return;
    const region = run.region!;
    const { flags, frame } = region;
    const { base } = frame;
    const states = run.states as Uint8Array;
    for (let index = 0; index < count; index++) {
      const node = nodeOfEntry(entries[index]);
      flags[node] = UNCOUNTED;
      states[base + node] = DONE;
    }
    region.size -= count;
    frame.remaining -= count - 1;
    this.#nodes.settled(run, frame);
  }

  /** Counts the members that have finished, and from now on does so at once. */
  stopDeferring(run: Run): void {
    const region = run.region!;
    const { frame } = region;
    if (!region.defersCounts) return;
    region.defersCounts = false;
    if (frame.remaining === 0) return;
    for (const node of frame.program.order) {
      const cell = frame.base + node;
      if (region.flags[node] !== UNCOUNTED) continue;
      if (run.values[cell] === ABSENT && run.uses[cell] > 0) run.values[cell] = IN_REGION;
      this.#nodes.releaseArguments(run, frame, cell);
      this.#nodes.wakeUsers(run, cell);
    }
  }

  /** A member's call is under way, and is the engine's from now on. */
  takeFromRegion(run: Run, cell: number): void {
    this.stopDeferring(run);
    run.region!.remove(cell);
    setState(run, cell, RUNNING);
  }

  /** No worker will ever take the member. */
  excludeFromRegion(run: Run, cell: number): void {
    this.stopDeferring(run);
    run.region!.remove(cell);
    if (run.pending[cell] === 0) this.#nodes.enqueue(run, cell, true);
  }

  /** For a region whose logs are stopped, and have been read. */
  leaveRegion(run: Run): void {
    const region = run.region!;
    const { frame } = region;
    this.stopDeferring(run);
    if (frame.remaining > 0 && (frame.stop === undefined || frame.program.hasShielded)) {
      for (const node of frame.program.order) {
        const cell = frame.base + node;
        if (run.values[cell] === IN_REGION) region.read(cell);
        else if (region.has(cell)) this.excludeFromRegion(run, cell);
      }
    }
    run.region = undefined;
    if (frame.stop !== undefined) this.#failures.dropUnstarted(run, frame);
  }
}
