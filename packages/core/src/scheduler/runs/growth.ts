import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { Task } from '../../graph/task.js';
import { sameNameError, type Kind, type SharedNeeds, type StartConditions } from '../../program/kinds.js';
import type { Program } from '../../program/program.js';
import type { Frame, OpenExpansion } from './frame.js';
import { ABSENT, capacityFor, type NodeColumns } from './node-columns.js';

/** What a child takes besides its nodes is about as much memory as so many of them do. */
const LEAST_WEIGHT = 32;

export interface GrowthLimits {
  /** The most nodes that the unfinished children of a run may have. */
  readonly nodes: number;
  /** The most rounds of one loop. */
  readonly rounds: number;
}

/** What a run with expansions has besides: the frames of its children, and the kinds of their nodes. */
export class Growth {
  /** The nodes of its unfinished children. */
  weight = 0;
  /** The nodes to run in all of its children so far. */
  built = 0;
  readonly #run: NodeColumns;
  /** By cell. */
  readonly #expansions: (OpenExpansion | undefined)[] = [];
  /** Frames that have ended, by capacity. */
  readonly #free = new Map<number, Frame[]>();
  readonly #kinds = new Map<string, Kind>();
  /** A short name for each different key of `SharedNeeds`. */
  readonly #sharedIds = new Map<string, number>();
  /** Spares each of their kinds a comparison of the key. */
  readonly #sharedIdOf = new WeakMap<SharedNeeds, number>();
  readonly #conditions = new Map<string, StartConditions>();
  readonly #tasks = new Map<string, Task>();
  readonly #kindIndexes = new WeakMap<readonly Kind[], readonly number[]>();

  constructor(run: NodeColumns) {
    const { kinds } = run;
    this.#run = run;
    run.kinds = [];
    for (const kind of kinds) this.#intern(kind);
  }

  get conditions(): number {
    return this.#conditions.size;
  }

  expansionAt(cell: number): OpenExpansion | undefined {
    return this.#expansions[cell];
  }

  setExpansion(cell: number, expansion: OpenExpansion | undefined): void {
    const expansions = this.#expansions;
    // Filling the gap keeps the array dense.
    while (expansions.length < cell) expansions.push(undefined);
    expansions[cell] = expansion;
  }

  /** Why the run cannot take the child, as this round of the expansion in `cell`, if that is so. */
  excess(cell: number, program: Program, round: number, { nodes, rounds }: GrowthLimits): DagwrightError | undefined {
    if (this.weight + weightOf(program) <= nodes && round <= rounds) return undefined;
    const problem =
      round > rounds
        ? `has had ${rounds} rounds, which is the engine's "maxRounds"`
        : `would give the run's unfinished children more than ${nodes} nodes, which is the engine's "maxChildNodes"`;
    return new DagwrightError(
      'LIMIT_EXCEEDED',
      `Expansion ${quote(this.#run.idOf(cell))} ${problem}. See that its recursion ends, or raise that limit.`,
    );
  }

  /** By the program's kind, the run's, which are added to if need be. Throws for a second task with the same name. */
  kindIndexesOf({ kinds }: Program): readonly number[] {
    let indexes = this.#kindIndexes.get(kinds);
    if (indexes === undefined) this.#kindIndexes.set(kinds, (indexes = kinds.map((kind) => this.#intern(kind).index)));
    return indexes;
  }

  takeFrame(program: Program): Frame {
    const capacity = capacityFor(program.view.size);
    const frame = this.#free.get(capacity)?.pop() ?? this.#run.addFrame(capacity);
    frame.program = program;
    this.weight += weightOf(program);
    this.built += program.order.length;
    return frame;
  }

  release(frame: Frame): void {
    const { values, program } = this.#run;
    const { base, capacity } = frame;
    for (let cell = base, end = base + frame.program.view.size; cell < end; cell++) values[cell] = ABSENT;
    this.weight -= weightOf(frame.program);
    frame.reset();
    frame.program = program;
    frame.expansion = frame.handler = frame.result = frame.repeated = frame.schedule = frame.urgencies = undefined;
    const free = this.#free.get(capacity);
    if (free === undefined) this.#free.set(capacity, [frame]);
    else free.push(frame);
  }

  #intern(kind: Kind): Kind {
    const { key, shared, task } = kind;
    const localKey = shared === undefined ? key : `${this.#idOf(shared)}: ${key}`;
    const known = this.#kinds.get(localKey);
    if (known !== undefined) return known;
    if (task !== undefined && (this.#tasks.get(task.name) ?? task).run !== task.run) throw sameNameError(task);
    if (task !== undefined) this.#tasks.set(task.name, task);
    // Spelt out, so that V8 gives them the shapes that a program's have.
    const { key: name, cost, task: limited } = kind.conditions;
    const conditions = this.#conditions.get(name) ?? { index: this.#conditions.size, key: name, cost, task: limited };
    const own = { index: this.#kinds.size, key, shared, task, conditions, need: kind.need, needs: kind.needs };
    this.#conditions.set(conditions.key, conditions);
    this.#kinds.set(localKey, own);
    (this.#run.kinds as Kind[]).push(own);
    return own;
  }

  #idOf(shared: SharedNeeds): number {
    let id = this.#sharedIdOf.get(shared);
    if (id !== undefined) return id;
    id = this.#sharedIds.get(shared.key) ?? this.#sharedIds.size;
    this.#sharedIds.set(shared.key, id);
    this.#sharedIdOf.set(shared, id);
    return id;
  }
}

function weightOf({ view }: Program): number {
  return Math.max(LEAST_WEIGHT, view.size);
}
