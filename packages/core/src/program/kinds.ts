import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import type { GraphView } from '../graph/graph-view.js';
import type { NodeOverrides } from '../graph/node-options.js';
import type { Task } from '../graph/task.js';
import { Cost } from '../resources/cost.js';
import { NOTHING, type Resources } from '../resources/resources.js';

/** What one node asks of its worker. */
export interface Need {
  /** The first node that asks it, for messages. */
  readonly node: number;
  /** Undefined for a plain function. */
  readonly task: Task | undefined;
  readonly cost: Cost | undefined;
  readonly pin: string | undefined;
  /** It is a plain function that asks to be collocated, and so must not pull the other node onto `main`. */
  readonly follows: boolean;
}

/** What must be had before a node starts. Ready nodes that agree on it wait in one queue. */
export interface StartConditions {
  readonly index: number;
  /** Equal for equal ones, also of different programs. */
  readonly key: string;
  readonly cost: Cost | undefined;
  /** The task, if it limits its calls or takes them in groups. */
  readonly task: Task | undefined;
}

/** The different needs of nodes that are collocated. */
export interface SharedNeeds {
  /** Its place in the program's `requirements`. */
  readonly index: number;
  /** Equal for equal ones, also of different programs. It grows with their number, so no kind's key includes it. */
  readonly key: string;
}

/** All that the scheduler must know to queue some nodes that it treats alike. A large graph has few. */
export interface Kind {
  readonly index: number;
  /** With that of `shared`, equal for equal ones, also of different programs. */
  readonly key: string;
  readonly shared: SharedNeeds | undefined;
  readonly task: Task | undefined;
  readonly conditions: StartConditions;
  readonly need: Need;
  /** Its own need, or those of all nodes that share its worker. Such kinds share the array. */
  readonly needs: readonly Need[];
}

/** The needs of nodes that are collocated, by their keys. */
type Group = Map<string, Need>;

const taskKeys = new WeakMap<Task, number>();
let taskCount = 0;

export function sameNameError({ name }: Task): DagwrightError {
  return new DagwrightError(
    'INVALID_ARGUMENT',
    `Two different tasks are called ${quote(name)}. Workers and stores find a task by its name: rename one.`,
  );
}

/** Sorts a graph's nodes into kinds. */
export class Kinds {
  readonly list: Kind[] = [];
  /** The different arrays among the kinds' `needs`. */
  readonly requirements: (readonly Need[])[] = [];
  readonly #view: GraphView;
  readonly #leaders: Int32Array | undefined;
  readonly #pins: ReadonlyMap<number, string> | undefined;
  readonly #kinds = new Map<string, Kind>();
  /** Kinds with no pin or group, by task and by the object of the node's own cost. A graph shares equal costs. */
  readonly #usual = new Map<Task | undefined, Map<Resources | undefined, Kind>>();
  readonly #ofFunctions = new Map<Resources | undefined, Kind>();
  readonly #conditions = new Map<string, StartConditions>();
  readonly #costs = new Map<Resources | string, Cost | undefined>();
  readonly #tasks = new Map<string, Task>();
  /** By leader. */
  readonly #groups = new Map<number, Group>();
  /** By group and by key. */
  readonly #shared = new Map<Group | string, SharedNeeds>();

  /** `pins` overrides the graph's, by node. */
  constructor(view: GraphView, leaders: Int32Array | undefined, pins: ReadonlyMap<number, string> | undefined) {
    this.#view = view;
    this.#leaders = leaders;
    this.#pins = pins;
  }

  get hasSetup(): boolean {
    return this.list.some(({ task }) => (task?.setup ?? task?.teardown) !== undefined);
  }

  get hasCopies(): boolean {
    return this.list.some(({ task }) => task?.move === false);
  }

  /** How many different start conditions there are. */
  get conditions(): number {
    return this.#conditions.size;
  }

  /** Must see every collocated node before `of` sees any. */
  join(node: number): void {
    const leader = this.#leaders![node];
    const group: Group = this.#groups.get(leader) ?? new Map();
    this.#groups.set(leader, group);
    const need = this.#needOf(node);
    const key = this.#keyOf(need);
    if (!group.has(key)) group.set(key, need);
  }

  of(node: number, task: Task | undefined, own: NodeOverrides | undefined): Kind {
    const isCollocated = this.#leaders !== undefined && this.#leaders[node] >= 0;
    if (isCollocated || (own !== undefined && (own.pin ?? task?.group) !== undefined)) return this.#intern(node);
    let byCost = task === undefined ? this.#ofFunctions : this.#usual.get(task);
    if (byCost === undefined) this.#usual.set(task, (byCost = new Map<Resources | undefined, Kind>()));
    let kind = byCost.get(own?.cost);
    if (kind === undefined) byCost.set(own?.cost, (kind = this.#intern(node)));
    return kind;
  }

  #intern(node: number): Kind {
    const need = this.#needOf(node);
    const { task, cost } = need;
    // The calls of a group share one timer.
    const timeout = task?.group && this.#view.timeout(node);
    const group = this.#groups.get(this.#leaders?.[node] ?? -1);
    const shared = group && this.#sharedNeedsOf(group);
    const key = `${timeout} ${this.#keyOf(need)}`;
    const localKey = shared === undefined ? key : `${shared.index}: ${key}`;
    let kind = this.#kinds.get(localKey);
    if (kind === undefined) {
      const needs = this.requirements[shared?.index ?? this.requirements.push([need]) - 1];
      const conditions = this.#conditionsOf(task, cost, timeout);
      kind = { index: this.list.length, key, shared, task, conditions, need, needs };
      this.#kinds.set(localKey, kind);
      this.list.push(kind);
    }
    return kind;
  }

  #sharedNeedsOf(group: Group): SharedNeeds {
    let shared = this.#shared.get(group);
    if (shared !== undefined) return shared;
    const key = [...group.keys()].toSorted().join('\n');
    shared = this.#shared.get(key) ?? { index: this.requirements.push([...group.values()]) - 1, key };
    this.#shared.set(group, shared).set(key, shared);
    return shared;
  }

  #needOf(node: number): Need {
    const task = this.#view.task(node);
    const own = this.#view.overrides(node);
    return {
      node,
      task,
      cost: this.#costOf(own?.cost ?? task?.cost ?? NOTHING),
      pin: this.#pins?.get(node) ?? own?.pin ?? task?.pin,
      follows: task === undefined && own?.collocate !== undefined,
    };
  }

  #keyOf({ task, cost, pin, follows }: Need): string {
    return `${task && this.#taskKey(task)} ${follows} ${cost?.key} ${pin && JSON.stringify(pin)}`;
  }

  #taskKey(task: Task): number {
    if ((this.#tasks.get(task.name) ?? task).run !== task.run) throw sameNameError(task);
    this.#tasks.set(task.name, task);
    if (!taskKeys.has(task)) taskKeys.set(task, taskCount++);
    return taskKeys.get(task)!;
  }

  /** Equal costs give the same object. */
  #costOf(resources: Resources): Cost | undefined {
    if (resources === NOTHING || this.#costs.has(resources)) return this.#costs.get(resources);
    const made = Cost.of(resources);
    const cost = made && (this.#costs.get(made.key) ?? made);
    if (cost !== undefined) this.#costs.set(cost.key, cost);
    this.#costs.set(resources, cost);
    return cost;
  }

  #conditionsOf(called: Task | undefined, cost: Cost | undefined, timeout: number | undefined): StartConditions {
    const task = called !== undefined && (called.concurrency < Infinity || called.group) ? called : undefined;
    const key = `${task && this.#taskKey(task)} ${timeout} ${cost?.key}`;
    let conditions = this.#conditions.get(key);
    if (conditions === undefined)
      this.#conditions.set(key, (conditions = { index: this.#conditions.size, key, cost, task }));
    return conditions;
  }
}
