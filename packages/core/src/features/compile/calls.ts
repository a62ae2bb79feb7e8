import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { GraphView } from '../../graph/graph-view.js';
import { callGroup, type GroupResult } from '../../calls/call-group.js';
import type { Callee } from '../../graph/expansion.js';
import type { Task, TaskContext } from '../../graph/task.js';
import { NO_UNITS } from '../../resources/capacity.js';
import { isThenable } from '../../base/awaitable.js';

export type Callable = (this: TaskContext<unknown> | undefined, ...args: unknown[]) => unknown;

/** How compiled code calls a task or a plain function. */
export interface Call {
  readonly run: Callable;
  readonly isAsync: boolean;
  /** A plain call is what V8 inlines best, so `this` is passed only to functions that could look at it. */
  readonly needsContext: boolean;
  /** It may return a promise on some calls, though it is not async. */
  readonly mentionsPromises: boolean;
}

const AsyncFunction = (async () => undefined).constructor;
const WORKER = Object.freeze({ id: 'main' });

/** The calls of one compiled function, with the states of their tasks. */
export class Calls {
  readonly #view: GraphView;
  readonly #calls = new Map<Callee, Call>();
  readonly #states = new Map<Callee, unknown>();
  readonly #contexts = new Map<number, TaskContext<unknown>>();
  #signal: AbortSignal | undefined;

  constructor(view: GraphView) {
    this.#view = view;
  }

  of(node: number): Call {
    const callee = this.#view.callee(node)!;
    let call = this.#calls.get(callee);
    if (call === undefined) this.#calls.set(callee, (call = this.#describe(callee)));
    return call;
  }

  contextOf(node: number): TaskContext<unknown> {
    let context = this.#contexts.get(node);
    if (context !== undefined) return context;
    const id = this.#view.id(node);
    const state = (): unknown => this.#states.get(this.#view.callee(node)!);
    const unanswered = `Node ${quote(id)} asks a question, but compiled code has nobody to answer. Use engine.run().`;
    context = {
      signal: (this.#signal ??= new AbortController().signal),
      attempt: 1,
      worker: WORKER.id,
      node: id,
      units: NO_UNITS,
      get state() {
        return state();
      },
      report: () => undefined,
      ask: () => Promise.reject(new DagwrightError('UNANSWERED', unanswered)),
      resolve() {
        const message = `Node ${quote(id)} calls this.resolve(), but compiled code has no container. Use engine.run().`;
        throw new DagwrightError('UNSUPPORTED', message);
      },
    };
    this.#contexts.set(node, context);
    return context;
  }

  #describe(callee: Callee): Call {
    const own = (typeof callee === 'function' ? callee : callee.run) as Callable;
    let run = own;
    if (typeof callee === 'object' && callee.group !== undefined) run = alone(callee);
    if (typeof callee === 'object' && callee.setup !== undefined) run = this.#withState(callee, run);
    const source = Function.prototype.toString.call(run);
    return {
      run,
      mentionsPromises: /\bPromise\b|\.then\b|\basync\b/.test(source),
      isAsync: own instanceof AsyncFunction || (typeof callee === 'object' && callee.setup instanceof AsyncFunction),
      needsContext: /\bthis\b|\bsuper\b|\[native code]/.test(source),
    };
  }

  #withState(task: Task, run: Callable): Callable {
    const states = this.#states;
    let pending: Promise<unknown> | undefined;
    return function (...args) {
      if (!states.has(task) && pending === undefined) {
        const state = task.setup!(WORKER);
        if (!isThenable(state)) states.set(task, state);
        else
          pending = Promise.resolve(state)
            .then((value) => states.set(task, value))
            .finally(() => (pending = undefined));
      }
      return pending === undefined ? run.apply(this, args) : pending.then(() => run.apply(this, args));
    };
  }
}

/** A task that takes groups, called with a group of one. */
function alone(task: Task): Callable {
  const only = ([result]: GroupResult[]): unknown => {
    if (!result!.ok) throw result!.value;
    return result!.value;
  };
  return function (...args) {
    const results = callGroup(task, this!, [args]);
    return isThenable(results) ? results.then(only) : only(results);
  };
}
