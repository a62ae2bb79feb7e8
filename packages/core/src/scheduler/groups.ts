import { RUNNING } from '../program/node-state.js';
import type { Calls } from './attempt.js';
import type { Timer } from './commands.js';
import type { Parts } from './parts.js';
import type { Line } from './queues/line.js';
import type { Run } from './run.js';
import type { Worker } from './workers/worker.js';

/** The lines, of all runs, whose calls can go in one group. */
export interface Pool {
  readonly key: string;
  /** Oldest first. */
  readonly lines: Set<Line>;
  readonly timer: Timer;
  /** Its oldest call has waited long enough. */
  due: boolean;
}

/** Holds back the calls of a task that takes groups until there are enough of them, or they have waited long enough. */
export class Groups {
  readonly #parts: Parts;
  readonly #pools = new Map<string, Pool>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  add(line: Line, cell: number): void {
    const pool = (line.pool ??= this.#poolOf(line, cell));
    pool.lines.add(line);
    line.add(cell, true);
    if (this.#isFull(pool, line)) this.#openAll(pool);
  }

  /** Closes a line whose group has to fill first, and says whether it did. */
  holdsBack(line: Line): boolean {
    const { pool } = line;
    if (pool === undefined || pool.due || this.#isFull(pool, line)) return false;
    line.close('group');
    return true;
  }

  /** A group that starts with the calls of `leader`. It is empty if all of them turn out to lack a value. */
  take(leader: Line, worker: Worker): Calls {
    const { size } = leader.gate.stage!.group!;
    const cells: number[] = [];
    const runs: Run[] = [];
    for (const line of new Set([leader, ...leader.pool!.lines])) {
      const { run } = line;
      if (run !== leader.run && !run.hasRoom(worker.isMain)) continue;
      while (line.size > 0 && cells.length < size) {
        const cell = line.take();
        run.states[cell] = RUNNING;
        if (run.fragile && !this.#parts.supply.provide(run, cell, worker)) continue;
        cells.push(cell);
        runs.push(run);
      }
      if (line.size === 0) this.#parts.router.emptied(line);
      if (cells.length === size) break;
    }
    return { cells, runs };
  }

  /** The line has no nodes left. */
  leave(line: Line): void {
    const { pool } = line;
    if (pool === undefined) return;
    line.pool = undefined;
    if (line.closed === 'group') line.open();
    pool.lines.delete(line);
    if (pool.lines.size > 0) return;
    pool.timer.cancel();
    this.#pools.delete(pool.key);
  }

  #poolOf({ run, placement, gate }: Line, cell: number): Pool {
    const kind = run.kindOf(cell);
    const key = `${run.records[kind.index].id} ${placement.id} ${kind.timeout} ${gate.cost?.key}`;
    const known = this.#pools.get(key);
    if (known !== undefined) return known;
    const timer = this.#parts.commands.startTimer(gate.stage!.group!.wait, () => {
      pool.due = true;
      this.#openAll(pool);
    });
    const pool: Pool = { key, lines: new Set(), timer, due: false };
    this.#pools.set(key, pool);
    return pool;
  }

  #isFull({ lines }: Pool, { gate }: Line): boolean {
    let missing = gate.stage!.group!.size;
    for (const line of lines) if ((missing -= line.size) <= 0) return true;
    return false;
  }

  #openAll({ lines }: Pool): void {
    for (const line of lines) if (line.closed === 'group') line.open();
  }
}
