import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import type { GraphView } from '../graph/graph-view.js';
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

/** What must be had before a node starts. Nodes that agree on it wait in one line. */
export interface Gate {
  readonly index: number;
  readonly cost: Cost | undefined;
  /** The task, if it limits its calls or takes them in groups. */
  readonly stage: Task | undefined;
  /** Nothing to claim, time or set up: the calling thread just calls it. */
  readonly plain: boolean;
}

/** All that the scheduler must know about nodes that it treats alike. A large graph has few. */
export interface Kind {
  readonly index: number;
  readonly task: Task | undefined;
  readonly gate: Gate;
  readonly retries: number;
  readonly timeout: number;
  /** Its own need, or those of all nodes that share its worker. */
  readonly needs: readonly Need[];
}

interface Group {
  readonly needs: Map<string, Need>;
  key?: number;
}

/** Sorts a graph's nodes into kinds. */
export class Kinds {
  readonly list: Kind[] = [];
  readonly #view: GraphView;
  readonly #leaders: Int32Array | undefined;
  readonly #groups = new Map<number, Group>();
  readonly #groupKeys = new Map<string, number>();
  readonly #kinds = new Map<string, Kind>();
  readonly #usual = new Map<Task | undefined, Kind>();
  readonly #gates = new Map<string, Gate>();
  readonly #costs = new Map<string, Cost>();
  readonly #tasks = new Map<string, Task>();
  readonly #taskKeys = new Map<Task, number>();
  readonly #pins: ReadonlyMap<number, string> | undefined;

  /** `pins` overrides the graph's, by node. */
  constructor(view: GraphView, leaders: Int32Array | undefined, pins: ReadonlyMap<number, string> | undefined) {
    this.#view = view;
    this.#leaders = leaders;
    this.#pins = pins;
  }

  get gates(): number {
    return this.#gates.size;
  }

  /** Must see every collocated node before `of` sees any. */
  join(node: number): void {
    const leader = this.#leaders![node];
    const group = this.#groups.get(leader) ?? { needs: new Map() };
    this.#groups.set(leader, group);
    const need = this.#needOf(node);
    const key = this.#keyOf(need);
    if (!group.needs.has(key)) group.needs.set(key, need);
  }

  of(node: number): Kind {
    const own = this.#view.overrides(node);
    const differs = own !== undefined && (own.cost ?? own.retries ?? own.timeout ?? own.pin) !== undefined;
    if (differs || (this.#leaders !== undefined && this.#leaders[node] >= 0)) return this.#intern(node);
    const task = this.#view.task(node);
    let kind = this.#usual.get(task);
    if (kind === undefined) this.#usual.set(task, (kind = this.#intern(node)));
    return kind;
  }

  #intern(node: number): Kind {
    const need = this.#needOf(node);
    const { task, cost } = need;
    const own = this.#view.overrides(node);
    const retries = own?.retries ?? task?.retries ?? 0;
    const timeout = own?.timeout ?? task?.timeout ?? Infinity;
    const group = this.#groups.get(this.#leaders?.[node] ?? -1);
    const key = `${retries} ${timeout} ${group && this.#groupKey(group)} ${this.#keyOf(need)}`;
    let kind = this.#kinds.get(key);
    if (kind === undefined) {
      const needs = group === undefined ? [need] : [...group.needs.values()];
      kind = { index: this.list.length, task, gate: this.#gateOf(task, cost, timeout), retries, timeout, needs };
      this.#kinds.set(key, kind);
      this.list.push(kind);
    }
    return kind;
  }

  #groupKey(group: Group): number {
    if (group.key !== undefined) return group.key;
    const key = [...group.needs.keys()].toSorted().join('\n');
    if (!this.#groupKeys.has(key)) this.#groupKeys.set(key, this.#groupKeys.size);
    return (group.key = this.#groupKeys.get(key)!);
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
    const known = this.#taskKeys.get(task);
    if (known !== undefined) return known;
    if ((this.#tasks.get(task.name) ?? task).run !== task.run) {
      throw new DagwrightError(
        'INVALID_ARGUMENT',
        `Two different tasks are called ${quote(task.name)}. Workers and stores find a task by its name: rename one.`,
      );
    }
    this.#tasks.set(task.name, task);
    this.#taskKeys.set(task, this.#taskKeys.size);
    return this.#taskKeys.size - 1;
  }

  #costOf(resources: Resources): Cost | undefined {
    const cost = resources === NOTHING ? undefined : Cost.of(resources);
    if (cost !== undefined && !this.#costs.has(cost.key)) this.#costs.set(cost.key, cost);
    return cost && this.#costs.get(cost.key);
  }

  #gateOf(task: Task | undefined, cost: Cost | undefined, timeout: number): Gate {
    const stage = task !== undefined && (task.concurrency < Infinity || task.group !== undefined) ? task : undefined;
    const stateful = task?.setup !== undefined || task?.teardown !== undefined;
    const plain = cost === undefined && stage === undefined && timeout === Infinity && !stateful;
    // The calls of a group share one timer.
    const key = plain ? '' : `${stage && this.#taskKey(stage)} ${stage?.group && timeout} ${cost?.key}`;
    let gate = this.#gates.get(key);
    if (gate === undefined) this.#gates.set(key, (gate = { index: this.#gates.size, cost, stage, plain }));
    return gate;
  }
}
