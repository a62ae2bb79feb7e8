import { kindOf, type Task, type TaskStates } from 'dagwright/core';

/** How many objects of the tasks' states are searched for buffers. */
const SEARCH_BUDGET = 10_000;

/**
 * Which large buffers in results may be moved out of a thread. A task that returns the same buffer every time must
 * not lose it, so the first that each task returns is copied, then and ever after, and so are those in a `state`.
 */
export class MovePolicy {
  readonly #states: TaskStates;
  readonly #kept = new WeakSet<ArrayBufferLike>();
  readonly #known = new Set<Task>();

  constructor(states: TaskStates) {
    this.#states = states;
  }

  /** The rule for one batch of these tasks. */
  forBatch(tasks: readonly (Task | undefined)[]): (buffer: ArrayBuffer, task: Task) => boolean {
    // One call may return what another kept.
    if (tasks.some((task) => task?.move === false)) return () => false;
    this.#keepStates();
    return (buffer, task) => {
      if (task.move === undefined && !this.#known.has(task)) {
        this.#known.add(task);
        this.#kept.add(buffer);
      }
      return !this.#kept.has(buffer);
    };
  }

  #keepStates(): void {
    const found = new Set(this.#states.all());
    for (const value of found) {
      if (typeof value !== 'object' || value === null) continue;
      const kind = kindOf(value);
      if (kind === 'view') this.#kept.add((value as ArrayBufferView).buffer);
      else if (kind === 'arrayBuffer') this.#kept.add(value as ArrayBuffer);
      else if (found.size < SEARCH_BUDGET) addMembers(value, found);
    }
  }
}

function addMembers(holder: object, found: Set<unknown>): void {
  const kind = kindOf(holder);
  const isCollection = kind === 'array' || kind === 'map' || kind === 'set';
  // Descriptors, so that no getter runs.
  const members: Iterable<unknown> = isCollection
    ? (holder as unknown[] | Map<unknown, unknown> | Set<unknown>).values()
    : Object.values(Object.getOwnPropertyDescriptors(holder)).map(({ value }) => value as unknown);
  let budget = SEARCH_BUDGET;
  for (const member of members) {
    if (typeof member === 'object') found.add(member);
    if (--budget === 0) return;
  }
}
