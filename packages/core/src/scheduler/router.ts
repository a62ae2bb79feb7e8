/*
 * Chooses the line in which a ready node waits. Most go to their kind's line, which any worker that can run them
 * serves. Collocation and an allocator's `place` bind a node to one worker. A plan, or a large argument that stayed on a
 * machine, only makes it prefer some: its line is loose, and it moves to its kind's line if others sit idle meanwhile.
 */
import type { DagwrightError } from '../base/dagwright-error.js';
import type { Task } from '../graph/task.js';
import type { Gate, Kind } from '../program/kinds.js';
import { READY } from '../program/node-state.js';
import { NOTHING } from '../resources/resources.js';
import { RemoteValue } from '../values/remote-value.js';
import type { Parts } from './parts.js';
import { Backlog } from './queues/backlog.js';
import { Line } from './queues/line.js';
import type { Run } from './run.js';
import { TaskRecord } from './task-record.js';
import { unsatisfiable } from './workers/explain.js';
import type { Placement } from './workers/placement.js';
import type { Worker } from './workers/worker.js';

const LOOSE_MILLISECONDS = 2;
/** A plan that is this wrong keeps only its order. */
const MOST_STEALS = 16;

export class Router {
  readonly #parts: Parts;
  readonly #records = new WeakMap<Task, TaskRecord>();
  readonly #plainRecord = new TaskRecord(undefined);

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  recordOf(task: Task | undefined): TaskRecord {
    if (task === undefined) return this.#plainRecord;
    let record = this.#records.get(task);
    if (record === undefined) this.#records.set(task, (record = new TaskRecord(task)));
    return record;
  }

  /** Gives each kind of a run its line. */
  admit(run: Run): void {
    const { roster, commands } = this.#parts;
    const { kinds, leaders } = run.program;
    run.records = kinds.map(({ task }) => this.recordOf(task));
    run.lines = kinds.map(({ needs, gate }) => this.#line(run, roster.placementOf(needs), gate, false));
    run.isSimple = run.ages === undefined && run.lines.every((line) => line === run.lines[0]);
    run.assigns = commands.place !== undefined || leaders !== undefined || run.settings.schedule !== undefined;
    run.detours ||=
      run.assigns || run.lines.some(({ placement, gate }) => placement === roster.nowhere || gate.stage?.group);
  }

  /** Puts a ready node in its line. */
  enter(run: Run, cell: number, behind: boolean): Line {
    const line = this.lineOf(run, cell);
    this.#add(line, cell, behind);
    return line;
  }

  /** `asker` is a worker that could take the node into its batch; the node is not ready yet. */
  lineOf(run: Run, cell: number, asker?: Worker): Line {
    const kind = run.kindOf(cell);
    const usual = run.lines[kind.index];
    const { placement } = usual;
    if (placement === this.#parts.roster.nowhere) return usual;
    if (run.assigns) {
      const leader = run.program.leaders?.[cell & run.mask] ?? -1;
      const planned = this.#planned(run, cell, placement);
      const worker =
        leader >= 0 ? this.#home(run, cell, leader, planned, asker) : (planned ?? this.#placed(run, cell, asker));
      if (worker !== undefined && placement.workers.size === 1) return usual;
      if (worker !== undefined) {
        return this.#line(run, this.#parts.roster.ownPlacement(worker), kind.gate, leader < 0 && worker === planned);
      }
    }
    return (run.fragile && !placement.isMain && this.#nearArguments(run, cell, kind)) || usual;
  }

  /** Takes nodes that are no longer ready out of their lines. */
  purge(run: Run): void {
    for (const line of run.everyLine()) {
      if (line.size === 0) continue;
      line.retain((cell) => run.states[cell] === READY);
      if (line.size === 0) this.emptied(line);
    }
  }

  emptied(line: Line): void {
    this.#parts.arbiter.forget(line);
    this.#parts.groups.leave(line);
  }

  /** Takes a run out of every placement, and returns its ready nodes. */
  evict(run: Run): number[] {
    let cells: number[] = [];
    for (const backlog of run.backlogs.values()) {
      for (const line of backlog.lines.values()) {
        if (line.size === 0) continue;
        cells = cells.concat(line.cells());
        line.retain(() => false);
        this.emptied(line);
      }
      backlog.placement.sweep();
    }
    run.backlogs.clear();
    run.benched.length = 0;
    return cells;
  }

  /** After the workers have changed. */
  readmit(run: Run, cells: readonly number[]): void {
    this.admit(run);
    for (const cell of cells) this.enter(run, cell, true);
    if (run.backlogs.get(this.#parts.roster.nowhere)?.next !== undefined) return;
    run.orphanTimer?.cancel();
    run.orphanTimer = undefined;
  }

  #add(line: Line, cell: number, behind: boolean): void {
    const { run } = line;
    const { commands, groups, roster, settings } = this.#parts;
    if (line.gate.stage?.group === undefined) line.add(cell, behind);
    else groups.add(line, cell);
    if (line.loose) run.looseTimer ??= commands.startTimer(LOOSE_MILLISECONDS, () => this.#steal(run));
    if (line.placement !== roster.nowhere) return;
    run.orphanTimer ??= commands.startTimer(settings.patience, () => this.#giveUpOnOrphans(run));
  }

  #line(run: Run, placement: Placement, gate: Gate, loose: boolean): Line {
    let backlog = run.backlogs.get(placement);
    if (backlog === undefined) run.backlogs.set(placement, (backlog = new Backlog(run, placement)));
    const key = 2 * gate.index + Number(loose);
    let line = backlog.lines.get(key);
    if (line === undefined) {
      const limit =
        gate.stage !== undefined && gate.stage.concurrency < Infinity ? this.recordOf(gate.stage) : undefined;
      backlog.lines.set(key, (line = new Line(backlog, gate, limit, loose)));
    }
    return line;
  }

  #among(placement: Placement, id: string | undefined): Worker | undefined {
    const { main, workers } = this.#parts.roster;
    const worker = id === undefined ? undefined : id === main.id ? main : workers.get(id);
    return worker !== undefined && placement.workers.has(worker) ? worker : undefined;
  }

  #planned(run: Run, cell: number, placement: Placement): Worker | undefined {
    return run.steals > MOST_STEALS
      ? undefined
      : this.#among(placement, run.settings.schedule?.workers[cell & run.mask]);
  }

  /** The worker of some collocated nodes. It is chosen for the first of them, and again only if it is lost. */
  #home(run: Run, cell: number, leader: number, planned: Worker | undefined, asker: Worker | undefined): Worker {
    const homes = (run.frameOf(cell).homes ??= new Map());
    const { placement } = run.lines[run.kindOf(cell).index];
    const worker =
      this.#among(placement, homes.get(leader)) ??
      planned ??
      this.#ask(run, cell) ??
      this.#among(placement, asker?.id) ??
      leastLoaded(placement);
    homes.set(leader, worker.id);
    return worker;
  }

  /** The allocator is asked once for each time that a node becomes ready, even if that is ahead of time. */
  #placed(run: Run, cell: number, asker: Worker | undefined): Worker | undefined {
    if (this.#parts.commands.place === undefined) return undefined;
    const frame = run.frameOf(cell);
    const node = cell - frame.base;
    const { placement } = run.lines[run.kindOf(cell).index];
    const worker = this.#among(placement, frame.placed?.get(node)) ?? this.#ask(run, cell);
    if (asker === undefined) frame.placed?.delete(node);
    else if (worker !== undefined) (frame.placed ??= new Map()).set(node, worker.id);
    return worker;
  }

  #ask(run: Run, cell: number): Worker | undefined {
    const { commands } = this.#parts;
    if (commands.place === undefined) return undefined;
    const { view, priorities } = run.program;
    const node = cell & run.mask;
    const { placement, gate } = run.lines[run.kindOf(cell).index];
    const ready = {
      id: view.id(node),
      task: view.callee(node)!.name,
      cost: gate.cost?.resources ?? NOTHING,
      effort: view.effort(node),
      priority: priorities?.[node] ?? 0,
    };
    try {
      return this.#among(placement, commands.place(ready, placement.infos)?.id);
    } catch (error) {
      commands.faulted(run, error as DagwrightError);
      return undefined;
    }
  }

  /** A loose line for the machine that has the node's largest argument. */
  #nearArguments(run: Run, cell: number, kind: Kind): Line | undefined {
    const { edgeStart, edges } = run.program.view;
    const node = cell & run.mask;
    let largest: RemoteValue | undefined;
    for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
      const value = run.values[cell - node + edges[edge]];
      if (value instanceof RemoteValue && value.machine !== undefined && value.size > (largest?.size ?? -1)) {
        largest = value;
      }
    }
    if (largest === undefined) return undefined;
    const { roster } = this.#parts;
    const near = roster.placementOf(kind.needs, largest.machine);
    const narrower = near !== roster.nowhere && near.workers.size < run.lines[kind.index].placement.workers.size;
    return narrower ? this.#line(run, near, kind.gate, true) : undefined;
  }

  /** Frees half of each loose line that has waited since the last look while another worker was idle. */
  #steal(run: Run): void {
    let waiting = false;
    for (const line of run.everyLine()) {
      if (!line.loose) continue;
      const usual = line.size === 0 ? undefined : run.lines[run.kindOf(line.first).index];
      const couldRun = usual !== undefined && usual.placement.idle.size > line.placement.idle.size;
      const blocked = usual !== undefined && line.closed === 'resources' && usual.placement.idle.size > 1;
      const stolen = line.stale && (couldRun || blocked);
      line.stale = couldRun || blocked;
      if (stolen) run.steals++;
      for (let count = stolen ? Math.ceil(line.size / 2) : 0; count > 0; count--) {
        const cell = line.take();
        this.#add(run.lines[run.kindOf(cell).index], cell, true);
      }
      if (line.size > 0) waiting = true;
      else if (stolen) this.emptied(line);
    }
    run.looseTimer = waiting ? this.#parts.commands.startTimer(LOOSE_MILLISECONDS, () => this.#steal(run)) : undefined;
  }

  #giveUpOnOrphans(run: Run): void {
    const { roster, commands } = this.#parts;
    run.orphanTimer = undefined;
    const lines = run.backlogs.get(roster.nowhere)?.lines.values() ?? [];
    const line = [...lines].find(({ size }) => size > 0);
    if (line !== undefined)
      commands.faulted(run, unsatisfiable(roster, run.program.view, run.kindOf(line.first).needs));
  }
}

function leastLoaded({ workers }: Placement): Worker {
  const loadOf = ({ info, online }: Worker): number => (info.load + (online ? 0 : 1)) / info.slots;
  let least: Worker | undefined;
  for (const worker of workers) if (least === undefined || loadOf(worker) < loadOf(least)) least = worker;
  return least!;
}
