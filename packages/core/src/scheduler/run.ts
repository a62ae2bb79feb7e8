import type { Kind } from '../program/kinds.js';
import type { Program } from '../program/program.js';
import type { Attempt } from './attempt.js';
import type { Hold } from './claims/hold.js';
import type { Timer } from './commands.js';
import { Frame } from './frame.js';
import type { Observer } from './observer.js';
import type { Backlog } from './queues/backlog.js';
import type { Line } from './queues/line.js';
import type { TaskRecord } from './task-record.js';
import type { Placement } from './workers/placement.js';
import type { Worker } from './workers/worker.js';

/** In the place of a value that is not there yet, or no longer. */
export const ABSENT = Symbol('absent');

export const NO_CELL = -1;

/** In `ranOn`. */
export const NOWHERE = 0;
export const ON_MAIN = 1;

/** How many of a run's nodes may be in flight in the calling thread, unless it says otherwise. */
export const MAIN_SLOTS = 64;

/** Below this a loop is faster than the calls that copy typed arrays. */
const SHORTEST_BULK_COPY = 32;

/** An allocator's plan, by node. */
export interface Schedule {
  /** Higher goes first. The nodes' own priorities are part of it. */
  readonly urgency: Float64Array;
  readonly workers: readonly (string | undefined)[];
}

export interface RunSettings {
  readonly frames: number;
  readonly concurrency: number | undefined;
  readonly stopOnError: boolean;
  readonly schedule: Schedule | undefined;
  /** The claim of the node that started this run, and waits for it. */
  readonly lender: Hold | undefined;
}

/**
 * The state of one run or stream. A cell is a node in a frame: `frame.base + node`. Columns are by cell, so the items
 * of a stream share lines and batches, and allocate nothing.
 */
export class Run {
  readonly program: Program;
  readonly settings: RunSettings;
  readonly frames: readonly Frame[];
  readonly mask: number;
  readonly shift: number;

  readonly states: Uint8Array;
  /** Of a waiting node: the edges whose values it lacks. */
  readonly pending: Int32Array;
  /** The edges out of it whose users have not settled. At zero the value is dropped. */
  readonly uses: Int32Array;
  readonly values: unknown[];
  /** An index into `workerIds`. */
  readonly ranOn: Int32Array;
  readonly workerIds: string[] = ['', 'main'];
  /** When it became ready, by `tick`. Only runs that have to compare ready nodes keep it. */
  readonly ages: Float64Array | undefined;
  readonly urgency: Float64Array | undefined;
  tick = 0;

  /** By kind: where its nodes wait unless something chooses their worker, and what is known of its task. */
  lines: Line[] = [];
  records: TaskRecord[] = [];
  /** Every line, by placement. */
  readonly backlogs = new Map<Placement, Backlog>();
  /** Whether its kinds share one line, in which the newest node always goes first. */
  isSimple = false;
  /** Whether a plan, `place` or collocation chooses workers. */
  assigns = false;
  /** Whether some value that is still needed may be elsewhere, or gone. */
  fragile = false;
  /** Whether a ready node needs more than to join its kind's line. */
  detours = false;
  orphanTimer: Timer | undefined;
  looseTimer: Timer | undefined;
  deadlockTimer: Timer | undefined;
  /** How often nodes were taken from the worker that the plan gave them. */
  steals = 0;
  /** Cells whose large values nothing but the engine refers to, so that their buffers may be moved. */
  owned: Set<number> | undefined;
  /** Zeroes by cell, which the batch writer borrows. */
  marks: Int32Array | undefined;

  readonly attempts: Attempt[] = [];
  /** Groups that other runs lead, and that have calls of this one. */
  rides: Set<Attempt> | undefined;
  /** Attempts in flight, and their limits: everywhere, and in the calling thread. */
  running = 0;
  limit: number;
  runningOnMain = 0;
  readonly mainLimit: number;
  /** Backlogs that sit out until an attempt ends. */
  readonly benched: Backlog[] = [];
  /** The most calls in its next batch. It shrinks when batches are cut short. */
  batchLimit = Infinity;

  observer: Observer | undefined;
  /** The driver's. */
  owner: unknown;
  #workerIndexes: Map<string, number> | undefined;

  constructor(program: Program, settings: RunSettings) {
    const { size } = program.view;
    this.program = program;
    this.settings = settings;
    this.shift = settings.frames === 1 ? 31 : 32 - Math.clz32(Math.max(1, size - 1));
    this.mask = 2 ** this.shift - 1;
    this.frames = Array.from({ length: settings.frames }, (_, index) => new Frame(index << this.shift));
    const cells = this.frames[settings.frames - 1].base + size;
    this.states = new Uint8Array(cells);
    this.pending = new Int32Array(cells);
    this.uses = new Int32Array(cells);
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    this.values = new Array<unknown>(cells).fill(ABSENT);
    this.ranOn = new Int32Array(cells);
    this.urgency = settings.schedule?.urgency ?? program.priorities;
    this.ages = this.urgency !== undefined || program.gates > 1 ? new Float64Array(cells) : undefined;
    this.limit = settings.concurrency ?? Infinity;
    this.mainLimit = settings.concurrency ?? MAIN_SLOTS * settings.frames;
  }

  /** Gives a frame's nodes their first states. */
  prime({ base }: Frame): void {
    const { program, states, pending, uses, ranOn } = this;
    const { size } = program.view;
    if (size > SHORTEST_BULK_COPY) {
      states.set(program.states, base);
      pending.set(program.pending, base);
      uses.set(program.uses, base);
      ranOn.fill(NOWHERE, base, base + size);
      return;
    }
    for (let node = 0; node < size; node++) {
      states[base + node] = program.states[node];
      pending[base + node] = program.pending[node];
      uses[base + node] = program.uses[node];
      ranOn[base + node] = NOWHERE;
    }
  }

  /** Makes a frame that has ended free for the next item. */
  clear(frame: Frame): void {
    const { inputs, outputs } = this.program;
    for (let index = 0; index < inputs.length; index++) this.values[frame.base + inputs[index]] = ABSENT;
    for (let index = 0; index < outputs.length; index++) this.values[frame.base + outputs[index]] = ABSENT;
    if (this.owned !== undefined && this.owned.size > 0) {
      for (const cell of this.owned) if (this.frameOf(cell) === frame) this.owned.delete(cell);
    }
    frame.reset();
  }

  frameOf(cell: number): Frame {
    return this.frames[cell >> this.shift];
  }

  kindOf(cell: number): Kind {
    return this.program.kinds[this.program.kindOf[cell & this.mask]];
  }

  idOf(cell: number): string {
    return this.program.view.id(cell & this.mask);
  }

  urgencyOf(cell: number): number {
    return this.urgency === undefined ? 0 : this.urgency[cell & this.mask];
  }

  /** Whether ready node `a` goes before `b`: by urgency, then the newer, which is depth first. */
  precedes(a: number, b: number): boolean {
    const difference = this.urgencyOf(a) - this.urgencyOf(b);
    return difference === 0 ? this.ages !== undefined && this.ages[a] > this.ages[b] : difference > 0;
  }

  hasRoom(onMain: boolean): boolean {
    return this.running < this.limit && (!onMain || this.runningOnMain < this.mainLimit);
  }

  enter(onMain: boolean): void {
    this.running++;
    if (onMain) this.runningOnMain++;
  }

  leave(onMain: boolean): void {
    this.running--;
    if (onMain) this.runningOnMain--;
    while (this.benched.length > 0) this.benched.pop()!.rejoin();
  }

  becomeFragile(): void {
    this.fragile = this.detours = true;
  }

  indexOfWorker(worker: Worker): number {
    if (worker.isMain) return ON_MAIN;
    let index: number | undefined = (this.#workerIndexes ??= new Map()).get(worker.id);
    if (index === undefined) this.#workerIndexes.set(worker.id, (index = this.workerIds.push(worker.id) - 1));
    return index;
  }

  *everyLine(): Generator<Line> {
    for (const backlog of this.backlogs.values()) yield* backlog.lines.values();
  }
}
