import { Ring } from '../../base/ring.js';
import type { Kind } from '../../program/kinds.js';
import type { Program } from '../../program/program.js';
import type { Worker } from '../workers/worker.js';
import type { Schedule } from './child.js';
import { Frame } from './frame.js';

/** In the place of a value that is not there yet, or no longer. */
export const ABSENT = Symbol('absent');

export const NO_CELL = -1;

/** In `ranOn`. NOT_CALLED is for a node whose `when` was falsy. */
export const NOT_CALLED = -1;
export const NOWHERE = 0;
export const ON_MAIN = 1;
const FIRST_WORKER = 2;

const ONLY_MAIN: readonly string[] = ['', 'main'];

/** A run with expansions gives out cells in pages of two to this power. */
const PAGE_SHIFT = 2;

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
 * a stream and the children of expansions share queues and batches. The typed ones are replaced when a frame is added.
 */
export class NodeColumns {
  /** That of its top frames. */
  readonly program: Program;
  readonly frames: readonly Frame[];
  /** The program's, followed by those that children have brought. */
  kinds: readonly Kind[];

  /** Only the folder `nodes` writes these. */
  states: Readonly<Uint8Array>;
  /** Of a waiting node: the edges whose values it lacks. The BatchPicker lowers it while it picks, and puts it back. */
  pending: Int32Array;
  /** The edges out of it whose users have not settled. At zero the value is dropped. */
  uses: Int32Array;
  readonly values: unknown[];
  /** An index into `workerIds`. */
  ranOn: Int32Array;
  workerIds = ONLY_MAIN;
  /** Whether priorities or a plan order its ready nodes. */
  isRanked: boolean;
  hasPriorities: boolean;
  /** When it became ready, by `tick`. Only runs that have to compare ready nodes keep it. */
  ages: Float64Array | undefined;
  tick = 0;
  /** By `cell >> shift`. */
  readonly #pages: Frame[];
  readonly #shift: number;
  #columns: Columns;
  #workerIndexes: Map<string, number> | undefined;

  constructor(program: Program, count: number, schedule: Schedule | undefined) {
    const { size } = program.view;
    const { grows } = program;
    const urgencies = schedule?.urgency ?? program.priorities;
    const shift = (this.#shift = grows ? PAGE_SHIFT : count === 1 ? 31 : 32 - Math.clz32(Math.max(1, size - 1)));
    const stride = shift === 31 ? size : (((size - 1) >> shift) + 1) << shift;
    this.program = program;
    this.kinds = program.kinds;
    const frames = (this.frames = [new Frame(0, stride, program)]);
    while (frames.length < count) frames.push(new Frame(frames.length * stride, stride, program));
    for (let index = 0; urgencies !== undefined && index < count; index++) {
      frames[index].urgencies = urgencies;
      frames[index].schedule = schedule;
    }
    this.#pages = grows ? [] : frames;
    if (grows) for (const frame of frames) this.#addPages(frame);
    const cells = frames[count - 1].base + (grows ? stride : size);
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
    this.isRanked = urgencies !== undefined;
    this.hasPriorities = program.priorities !== undefined;
    this.ages = this.isRanked || grows || program.conditions > 1 ? new Float64Array(this.states.length) : undefined;
  }

  /** For a run with expansions: a frame of new cells. `capacity` is a whole number of pages. */
  addFrame(capacity: number): Frame {
    const { values } = this;
    const frame = new Frame(values.length, capacity, this.program);
    const end = frame.base + capacity;
    this.#addPages(frame);
    if (capacity > SMALL) values.length = end;
    for (let cell = frame.base; cell < end; cell++) values[cell] = ABSENT;
    if (end > this.states.length) this.#grow(Math.max(end + SMALL, 2 * this.states.length));
    return frame;
  }

  /** Makes a top frame that has ended free for the next item. */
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

  /** The worker on which every node of a top frame ran, if that is quick to see. Its columns then have nothing to tell. */
  soleWorker({ policy, causes, stop, remaining, base }: Frame): string | undefined {
    const { order, grows, hasControls } = this.program;
    if (remaining > 0 || (policy ?? causes ?? stop) !== undefined || grows || hasControls) return undefined;
    if (this.workerIds === ONLY_MAIN) return ONLY_MAIN[ON_MAIN];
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
    return this.#pages[cell >> this.#shift];
  }

  /** Top frames first. */
  openFrames(): Frame[] {
    return this.#pages.filter((frame, page) => frame.open && frame.base >> this.#shift === page);
  }

  /** In `kinds`. */
  kindIndexOf(cell: number): number {
    const { program, base, kindIndexes } = this.frameOf(cell);
    const kind = program.kindOf[cell - base];
    return kindIndexes === undefined ? kind : kindIndexes[kind];
  }

  kindOf(cell: number): Kind {
    return this.kinds[this.kindIndexOf(cell)];
  }

  traitsOf(cell: number): number {
    const { program, base } = this.frameOf(cell);
    return program.traits[cell - base];
  }

  idOf(cell: number): string {
    const { program, base } = this.frameOf(cell);
    return program.view.id(cell - base);
  }

  attemptOf(cell: number): number {
    const frame = this.frameOf(cell);
    return frame.attemptOf(cell - frame.base);
  }

  timeoutOf(cell: number): number {
    const { program, base } = this.frameOf(cell);
    return program.view.timeout(cell - base);
  }

  retriesOf(cell: number): number {
    const { program, base } = this.frameOf(cell);
    return program.view.retries(cell - base);
  }

  effortOf(cell: number): number {
    const { program, base } = this.frameOf(cell);
    return program.view.effort(cell - base);
  }

  isSuspect(cell: number): boolean {
    const { retries, base } = this.frameOf(cell);
    return retries?.get(cell - base)?.suspect === true;
  }

  urgencyOf(cell: number): number {
    if (!this.isRanked) return 0;
    const { urgency, urgencies, base } = this.frameOf(cell);
    return urgencies === undefined ? urgency : urgency + urgencies[cell - base];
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

  #addPages(frame: Frame): void {
    for (let pages = frame.capacity >> PAGE_SHIFT; pages > 0; pages--) this.#pages.push(frame);
  }

  #grow(cells: number): void {
    const old = this.#columns;
    const columns = (this.#columns = newColumns(cells));
    for (const name of ['states', 'pending', 'uses', 'ranOn'] as const) columns[name].set(old[name]);
    if (old.attempts !== undefined) (columns.attempts = new Int32Array(cells)).set(old.attempts);
    this.states = columns.states;
    this.pending = columns.pending;
    this.uses = columns.uses;
    this.ranOn = columns.ranOn;
    const ages = new Float64Array(cells);
    ages.set(this.ages!);
    this.ages = ages;
  }
}

/** The cells that a child of so many nodes gets: whole pages, in so few different numbers that its frame is used again. */
export function capacityFor(nodes: number): number {
  const shift = Math.max(PAGE_SHIFT, 28 - Math.clz32(nodes));
  return (((nodes - 1) >> shift) + 1) << shift;
}
