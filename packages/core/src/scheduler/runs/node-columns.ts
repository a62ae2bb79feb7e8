import { Ring } from '../../base/ring.js';
import type { Kind } from '../../program/kinds.js';
import type { Program } from '../../program/program.js';
import type { Worker } from '../workers/worker.js';
import { Frame } from './frame.js';

/** In the place of a value that is not there yet, or no longer. */
export const ABSENT = Symbol('absent');

export const NO_CELL = -1;

/** In `ranOn`. */
export const NOWHERE = 0;
export const ON_MAIN = 1;
const FIRST_WORKER = 2;

const ONLY_MAIN: readonly string[] = ['', 'main'];

/** Making its typed arrays is a quarter of the time of a small run, so it leaves them to later ones. */
const SMALL = 16;
const MOST_RECYCLED = 256;
const recycled = new Ring<Columns>();

interface Columns extends Record<'pending' | 'uses' | 'ranOn', Int32Array> {
  readonly states: Uint8Array;
  /** Made on first use, and all zeroes again when a run has ended. */
  attempts: Int32Array | undefined;
  marks: Int32Array | undefined;
}

function newColumns(cells: number): Columns {
  return {
    states: new Uint8Array(cells),
    pending: new Int32Array(cells),
    uses: new Int32Array(cells),
    ranOn: new Int32Array(cells),
    attempts: undefined,
    marks: undefined,
  };
}

/**
 * What a run knows of each node. A cell is a node in a frame: `frame.base + node`. Columns are by cell, so the items of
 * a stream share queues and batches, and allocate nothing.
 */
export class NodeColumns {
  readonly program: Program;
  readonly frames: readonly Frame[];
  readonly mask: number;
  readonly shift: number;

  /** Only NodeTransitions writes these. */
  readonly states: Readonly<Uint8Array>;
  /** Of a waiting node: the edges whose values it lacks. The BatchPicker lowers it while it picks, and puts it back. */
  readonly pending: Int32Array;
  /** The edges out of it whose users have not settled. At zero the value is dropped. */
  readonly uses: Int32Array;
  readonly values: unknown[];
  /** An index into `workerIds`. */
  readonly ranOn: Int32Array;
  workerIds = ONLY_MAIN;
  /** By node. Higher goes first. */
  readonly urgency: Float64Array | undefined;
  /** When it became ready, by `tick`. Only runs that have to compare ready nodes keep it. */
  readonly ages: Float64Array | undefined;
  tick = 0;
  readonly #columns: Columns;
  #workerIndexes: Map<string, number> | undefined;

  constructor(program: Program, frames: number, urgency: Float64Array | undefined) {
    const { size } = program.view;
    this.program = program;
    this.shift = frames === 1 ? 31 : 32 - Math.clz32(Math.max(1, size - 1));
    this.mask = frames === 1 ? 0x7fffffff : (1 << this.shift) - 1;
    const list = (this.frames = [new Frame(0)]);
    while (list.length < frames) list.push(new Frame(list.length << this.shift));
    const cells = list[frames - 1].base + size;
    const columns = cells <= SMALL && recycled.size > 0 ? recycled.shift() : newColumns(Math.max(cells, SMALL));
    this.#columns = columns;
    this.states = columns.states;
    this.pending = columns.pending;
    this.uses = columns.uses;
    this.ranOn = columns.ranOn;
    // oxlint-disable-next-line unicorn/no-new-array -- Array.from is ten times slower here.
    const values = (this.values = new Array<unknown>(cells));
    if (cells > SMALL) values.fill(ABSENT);
    else for (let cell = 0; cell < cells; cell++) values[cell] = ABSENT;
    this.urgency = urgency;
    this.ages = urgency !== undefined || program.conditions > 1 ? new Float64Array(cells) : undefined;
  }

  /** Makes a frame that has ended free for the next item. */
  clear(frame: Frame): void {
    const { inputs, outputs } = this.program;
    for (let index = 0; index < inputs.length; index++) this.values[frame.base + inputs[index]] = ABSENT;
    for (let index = 0; index < outputs.length; index++) this.values[frame.base + outputs[index]] = ABSENT;
    frame.reset();
  }

  /** By cell, one more than the index of the attempt that it is in. */
  get attempts(): Int32Array {
    return (this.#columns.attempts ??= new Int32Array(this.states.length));
  }

  /** Zeroes by cell, which the batch writer borrows. */
  get marks(): Int32Array {
    return (this.#columns.marks ??= new Int32Array(this.states.length));
  }

  /** The worker on which every node of the frame ran, if that is quick to see. Its columns then have nothing to tell. */
  soleWorker({ policy, failures, stop, remaining, base }: Frame): string | undefined {
    if (remaining > 0 || (policy ?? failures ?? stop) !== undefined) return undefined;
    if (this.workerIds === ONLY_MAIN) return ONLY_MAIN[ON_MAIN];
    const { order } = this.program;
    if (order.length > SMALL) return undefined;
    for (let index = 0; index < order.length; index++)
      if (this.ranOn[base + order[index]] !== FIRST_WORKER) return undefined;
    return this.workerIds[FIRST_WORKER];
  }

  /** Nothing may use the columns of a small run with a sole worker afterwards. */
  recycle(): void {
    const { frames, states } = this;
    if (states.length !== SMALL || frames.length > 1 || recycled.size === MOST_RECYCLED) return;
    if (this.soleWorker(frames[0]) !== undefined) recycled.unshift(this.#columns);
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

  attemptOf(cell: number): number {
    return this.frameOf(cell).attemptOf(cell & this.mask);
  }

  timeoutOf(cell: number): number {
    return this.program.view.timeout(cell & this.mask);
  }

  retriesOf(cell: number): number {
    return this.program.view.retries(cell & this.mask);
  }

  isSuspect(cell: number): boolean {
    return this.frameOf(cell).retries?.get(cell & this.mask)?.suspect === true;
  }

  urgencyOf(cell: number): number {
    return this.urgency === undefined ? 0 : this.urgency[cell & this.mask];
  }

  ageOf(cell: number): number {
    return this.ages === undefined ? 0 : this.ages[cell];
  }

  indexOfWorker(worker: Worker): number {
    if (worker.isMain) return ON_MAIN;
    // A small run has one worker, and needs no map.
    if (this.workerIds === ONLY_MAIN) this.workerIds = [ONLY_MAIN[NOWHERE], ONLY_MAIN[ON_MAIN], worker.id];
    if (this.workerIds[FIRST_WORKER] === worker.id) return FIRST_WORKER;
    let index: number | undefined = (this.#workerIndexes ??= new Map()).get(worker.id);
    if (index === undefined)
      this.#workerIndexes.set(worker.id, (index = (this.workerIds as string[]).push(worker.id) - 1));
    return index;
  }
}
