import type { NodeOptions, Resources, Task, TenantOptions } from 'dagwright/core';

export type Limits = NonNullable<TenantOptions['limit']>;

/** Times are virtual milliseconds. */
export interface Scenario {
  /** By machine id. */
  readonly capacities: Readonly<Record<string, Resources>>;
  /** With none, everything runs on `main`. */
  readonly workers: readonly WorkerScript[];
  readonly tasks: readonly TaskScript[];
  readonly graphs: readonly (readonly NodeScript[])[];
  /** Those that no call starts. */
  readonly runs: readonly (RunScript & { readonly at: number })[];
  /** Once there have been this many, calls start no more. */
  readonly mostNestedRuns: number;
  /** How long a run may go with no event, if that is known. */
  readonly longestWait: number | undefined;
  readonly losses: readonly LossScript[];
  readonly network: {
    readonly longestDelay: number;
    /** The chances that a message comes twice, and that a value stays on its worker if it may. */
    readonly repeats: number;
    readonly keeps: number;
  };
  readonly tracker: {
    /** Undefined lets it answer at once. */
    readonly longestDelay: number | undefined;
    /** Claims of another engine that shares it. */
    readonly foreignClaims: readonly { readonly machine: string; readonly at: number; readonly duration: number }[];
    /** Whether it says that no claim may be reused, whatever the tracker behind it says. */
    readonly wantsEveryCall?: boolean;
    readonly hasReleaseAfter?: boolean;
  };
  readonly store: StoreScript | undefined;
  readonly optimizer: 'reduction' | 'greedy' | 'annealing' | 'randomWalk' | undefined;
  readonly maxRuns: number | undefined;
  readonly close: { readonly at: number; readonly drain: number } | undefined;
  readonly limits?: Limits | undefined;
  readonly tenants?: Readonly<Record<string, TenantOptions>> | undefined;
  /** Calls of `setResources`. */
  readonly resizes?: readonly { readonly at: number; readonly resources: Resources }[];
  /** Workers that go in good order. */
  readonly leaves?: readonly LossScript[];
  /** Whether all nodes are independent and want the same one scarce thing, so that shares and priorities can be judged. */
  readonly isContest?: boolean;
}

export interface StoreScript {
  /** Undefined lets it answer at once. */
  readonly longestDelay: number | undefined;
  /** The chances that a call fails, and that the cache forgets the entry that it is asked for. */
  readonly fails: number;
  readonly forgets: number;
  readonly bestEffort: boolean;
}

export interface WorkerScript {
  readonly id: string;
  readonly machine: string;
  readonly slots: number;
  readonly speed: number;
  readonly joinsAt: number;
  /** The task that it does not offer. */
  readonly lacks: string | undefined;
}

export interface TaskScript {
  readonly name: string;
  readonly pure: boolean;
  readonly concurrency: number | undefined;
  readonly group: Task['group'];
  /** The bytes of its values. */
  readonly size: number;
  readonly setup: SetupScript | undefined;
}

export interface SetupScript {
  readonly duration: number;
  /** How many of its first tries on each worker throw. */
  readonly failures: number;
  readonly teardownDuration: number;
  readonly teardownThrows: boolean;
}

export interface NodeScript {
  /** Undefined for a plain function. */
  readonly task: TaskScript | undefined;
  readonly arguments: readonly number[];
  readonly options: Pick<NodeOptions, 'cost' | 'pin' | 'priority' | 'retries' | 'timeout' | 'effort' | 'size'>;
  readonly collocate: number | undefined;
  readonly duration: number;
  /** What goes wrong in its first tries. A try that stalls takes far longer, and one that crashes ends its worker. */
  readonly faults: readonly ('throws' | 'stalls' | 'crashes')[];
  readonly heedsSignal: boolean;
  readonly asks: boolean;
  readonly nesting: NestingScript | undefined;
  /** Whether its `duration` passes before it asks or starts runs, rather than after. */
  readonly worksFirst: boolean;
  /** An earlier node that makes the very same call, so that an optimizer may merge the two. */
  readonly twinOf: number | undefined;
  readonly control?: ControlScript;
  /** An expansion has no task. Of its faults only `throws` counts, for its `build`. */
  readonly expansion?: ChildScript | { readonly kind: 'each'; readonly items: readonly number[] };
  /** The later node that is an `each`, and has this as an item. No other refers to it. */
  readonly itemOf?: number | undefined;
  readonly original?: OriginalNode;
}

/** What a node that stands for one of the user's has of that, besides its options. */
export interface OriginalNode {
  readonly id: string;
  /** The name of its task or function. */
  readonly name: string;
  /** The graph's inputs among its arguments. */
  readonly inputs: readonly { readonly position: number; readonly size: number }[];
}

export interface ControlScript {
  readonly after: readonly number[];
  readonly when: number | undefined;
  readonly always: boolean;
  readonly transient: boolean;
  readonly fallback: 'returns' | 'waits' | 'throws' | undefined;
  /** Its call gives 0, for the sake of those whose `when` it is. */
  readonly isFalsy: boolean;
}

export interface ChildScript {
  /** `graph.expand`, a named expansion, or one that a loop returns as its next round and that cannot fail itself. */
  readonly kind: 'expand' | 'named' | 'round';
  readonly graph: number;
  /** A node of that graph, or a list of some. */
  readonly returns: number | readonly number[];
}

/** The runs that a node starts, all at once. Whatever becomes of them, it goes on. */
export interface NestingScript {
  /** `setup` is only for a task that has one call in its scenario, since a `setup` is not told which call it is for. */
  readonly from: 'task' | 'answer' | 'setup';
  readonly runs: readonly RunScript[];
  readonly isAwaited: boolean;
  readonly passesSignal: boolean;
}

export interface RunScript {
  readonly graph: number;
  /** For a stream. */
  readonly items: number | undefined;
  readonly outputs: readonly number[];
  readonly concurrency: number | undefined;
  readonly onError: 'stop' | 'continue';
  readonly abortAfter: number | undefined;
  /** Whether it has a trace, or for a stream a listener. That takes it off the scheduler's fast paths. */
  readonly isObserved: boolean;
  /** What its `answer` does. */
  readonly answer: 'returns' | 'waits' | 'throws' | undefined;
  readonly resumes: boolean;
  /** How often it is started again with the same inputs, each time after it has ended. Only the first is aborted. */
  readonly repeats: number;
  readonly tenant?: string | undefined;
  readonly priority?: number | undefined;
}

export interface LossScript {
  readonly worker: string;
  readonly at: number;
  readonly isFinal: boolean;
}
