import type { Calls } from '../attempt.js';
import type { Hold } from '../claims/hold.js';
import type { Parts } from '../parts.js';
import type { Line } from '../queues/line.js';
import type { Placement } from '../workers/placement.js';
import type { Slot, Worker } from '../workers/worker.js';
import { BatchPicker } from './batch-picker.js';

/** Bounds the search for a slot that can take a batch ahead of time, which is never urgent. */
const SPARE_SLOTS_LOOKED_AT = 8;

/** Matches ready nodes to workers: idle ones first, then those that can be sent their next batch ahead. */
export class Dispatcher {
  readonly #parts: Parts;
  /** Placements that let the calling thread go first. It pulls its own work, so they ask again after its turn. */
  readonly deferred = new Set<Placement>();
  #served = 0;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  recallDeferred(): void {
    if (this.deferred.size === 0) return;
    for (const placement of this.deferred) placement.stir();
    this.deferred.clear();
  }

  dispatch(): void {
    const { agenda } = this.#parts.roster;
    while (agenda.length > 0) {
      const placements = agenda.splice(0);
      for (const placement of placements) {
        placement.stirred = false;
        while (this.#serveIdle(placement));
      }
      for (const placement of placements) while (this.#serveSpare(placement));
    }
  }

  /** Says whether anything changed. */
  #serveIdle(placement: Placement): boolean {
    const { arbiter, groups } = this.#parts;
    const line = placement.idle.size === 0 ? undefined : placement.nextLine();
    if (line === undefined) return false;
    if (groups.holdsBack(line)) return true;
    for (const worker of placement.idle) {
      if (!arbiter.admits(line, worker.machine)) continue;
      const chosen = this.#choose(worker, line);
      if (this.#yieldsToMain(chosen, worker)) {
        this.deferred.add(placement);
        return false;
      }
      const { needsHold } = chosen;
      const hold = needsHold ? arbiter.acquire(chosen, worker.machine) : undefined;
      if (hold !== undefined || !needsHold) this.#send(chosen, worker.freeSlot!, hold);
      return true;
    }
    arbiter.block(line);
    return true;
  }

  /** Whether the line would take the last room from a more urgent node of its run that could start on `main`. */
  #yieldsToMain({ run, gate: { cost }, first }: Line, { machine }: Worker): boolean {
    if (run.program.priorities === undefined || !run.hasRoom(true)) return false;
    const { arbiter, roster } = this.#parts;
    const rival = run.backlogs.get(roster.onMain)?.next;
    if (rival === undefined || run.urgencyOf(rival.first) <= run.urgencyOf(first)) return false;
    if (!arbiter.admits(rival, roster.local)) return false;
    if (run.running + 1 >= run.limit) return true;
    const wanted = rival.gate.cost;
    if (machine !== roster.local || cost === undefined || wanted === undefined) return false;
    return wanted.names.some((name, part) => wanted.grains[part] + cost.grainsOf(name) > machine.free(name));
  }

  #serveSpare(placement: Placement): boolean {
    const line = placement.spare.size === 0 || placement.idle.size > 0 ? undefined : placement.nextLine();
    if (line === undefined || !mayGoAhead(line)) return false;
    let looked = 0;
    for (const slot of placement.spare) {
      if (looked++ === SPARE_SLOTS_LOOKED_AT) break;
      // A slot that always has a batch queued is never idle, so other placements must get their turn here too.
      const chosen = this.#choose(slot.worker, line);
      if (!mayGoAhead(chosen)) continue;
      const { hold } = slot.current!;
      const { needsHold } = chosen;
      if (needsHold && (hold === undefined || !this.#parts.arbiter.handOn(hold, chosen))) continue;
      this.#send(chosen, slot, needsHold ? hold : undefined);
      return true;
    }
    return false;
  }

  /** Among the lines that wait for this worker: one that no other idle worker can serve, the most urgent, the least served. */
  #choose(worker: Worker, offered: Line): Line {
    const { arbiter, groups } = this.#parts;
    let best = offered;
    for (const placement of worker.placements) {
      const line = placement === offered.placement || placement.ready === 0 ? undefined : placement.nextLine();
      if (line === undefined || !outranks(line, best)) continue;
      if (!groups.holdsBack(line) && arbiter.admits(line, worker.machine)) best = line;
    }
    return best;
  }

  #send(line: Line, slot: Slot, hold: Hold | undefined): void {
    const { arbiter, batches, groups, router } = this.#parts;
    let calls: Calls;
    let expected = NaN;
    if (line.pool === undefined) {
      const picker = new BatchPicker(this.#parts, line, slot.worker);
      picker.pick();
      calls = { cells: picker.cells };
      expected = picker.expected;
      if (line.size === 0 && line.since !== Infinity) router.emptied(line);
    } else {
      calls = groups.take(line, slot.worker);
    }
    line.placement.served = ++this.#served;
    line.placement.rotate();
    if (calls.cells.length > 0) batches.start(calls.runs?.[0] ?? line.run, slot, calls, expected, hold);
    else if (hold !== undefined) arbiter.release(hold);
  }
}

/** A batch that is sent ahead would count against a tight `concurrency`, and overtake nodes of a higher priority. */
function mayGoAhead({ run, placement, pool, first }: Line): boolean {
  if (pool !== undefined || run.program.priorities !== undefined || run.limit < 2 * placement.slots) return false;
  return run.frameOf(first).troubles?.get(first & run.mask)?.suspect !== true;
}

function outranks(line: Line, other: Line): boolean {
  const scarcity = Number(other.placement.idle.size > 1) - Number(line.placement.idle.size > 1);
  const urgency = line.run === other.run ? line.run.urgencyOf(line.first) - line.run.urgencyOf(other.first) : 0;
  return (scarcity || urgency || other.placement.served - line.placement.served) > 0;
}
