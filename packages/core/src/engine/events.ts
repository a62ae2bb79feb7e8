import { EventEmitter } from 'eventemitter3';
import type { DagwrightError } from '../base/dagwright-error.js';
import { describe } from '../base/describe.js';
import { isThenable } from '../base/awaitable.js';
import type { CacheMiss } from '../driver/value-requests.js';

interface RunEvent {
  /** Counts an engine's runs and streams, from 1. */
  readonly run: number;
}

interface NodeEvent extends RunEvent {
  /** The node's id. */
  readonly node: string;
  /** The name of its task or function. */
  readonly task: string;
  /** In a stream, the item's index. */
  readonly item: number | undefined;
  /** For a node of a child, the id of its expansion. */
  readonly parent?: string;
}

interface AttemptEvent extends NodeEvent {
  /** The worker's id. */
  readonly worker: string;
  /** 1 for the first try. */
  readonly attempt: number;
}

interface WorkerEvent {
  readonly worker: string;
  readonly machine: string;
}

/** What each event of a run carries. Times are milliseconds, and sizes bytes. */
export interface RunEvents {
  /** `nodes` counts those that have to run, or for a stream those of each item. Children are told of by `node:expand`. */
  'run:start': RunEvent & { readonly nodes: number; readonly tenant?: string; readonly priority?: number };
  /** `error` is what it rejects with, if anything. */
  'run:done': RunEvent & { readonly duration: number; readonly error: unknown };
  /** A quick call on a worker may be heard of only once it has ended. */
  'node:start': AttemptEvent;
  /** An expansion is done when its child is, and its `duration` covers that. */
  'node:done': AttemptEvent & { readonly duration: number; readonly size: number };
  /** An expansion has built a child, in which so many `nodes` have to run. */
  'node:expand': NodeEvent & { readonly nodes: number };
  /** Its last try has failed, and its `fallback` is called. `node:done` or `node:failed` follows. */
  'node:fallback': NodeEvent & { readonly attempts: number; readonly error: unknown };
  'node:retry': NodeEvent & { readonly attempt: number; readonly error: unknown; readonly delay: number };
  'node:failed': NodeEvent & { readonly attempts: number; readonly error: unknown };
  /** `cause` is the node that failed, or its `when` that was falsy; or undefined if the run was stopped from outside. */
  'node:skipped': NodeEvent & { readonly cause: string | undefined };
  /** A store had its value, or those of all that needed it; or an equal call has made it. */
  'node:reused': NodeEvent;
  /** A pure node is called, since the store had no value for it. It comes before `node:start`. */
  'node:miss': NodeEvent & CacheMiss;
  'node:report': AttemptEvent & { readonly data: unknown };
}

export interface EngineEvents extends RunEvents {
  'worker:join': WorkerEvent;
  'worker:lost': WorkerEvent & { readonly reason: string };
  /** Something went wrong that ends no run. With no listener, it is a warning of the process. */
  warning: DagwrightError;
  /** What a listener threw. With no listener, it is a warning of the process. */
  error: unknown;
}

export type RunListeners = { readonly [Name in keyof RunEvents]?: (event: RunEvents[Name]) => unknown };

export const NODE_EVENTS = [
  'node:start',
  'node:done',
  'node:expand',
  'node:fallback',
  'node:retry',
  'node:failed',
  'node:skipped',
  'node:reused',
  'node:miss',
] as const;
export const RUN_EVENTS = ['run:start', 'run:done', 'node:report', ...NODE_EVENTS] as const;

type Listeners = { [Name in keyof EngineEvents]: (event: EngineEvents[Name]) => void };
type Name = keyof Listeners;
type Listener<Event extends Name> = EventEmitter.EventListener<Listeners, Event>;
type AnyListener = (event: never) => unknown;

/** An emitter whose listeners can harm neither each other nor the code that emits. */
export abstract class GuardedEmitter extends EventEmitter<Listeners> {
  /** @internal */
  hasHadListeners = false;
  /** @internal */
  readonly listenerThrew = (error: unknown): void => announce(this, 'error', error);
  readonly #guards = new WeakMap<AnyListener, Map<Name, AnyListener>>();

  override on<Event extends Name>(event: Event, listener: Listener<Event>, context?: unknown): this {
    super.on(event, this.#guarded(event, listener), context);
    this.listenerAdded();
    return this;
  }

  override once<Event extends Name>(event: Event, listener: Listener<Event>, context?: unknown): this {
    super.once(event, this.#guarded(event, listener), context);
    this.listenerAdded();
    return this;
  }

  override off<Event extends Name>(event: Event, listener?: Listener<Event>, context?: unknown, once?: boolean): this {
    return super.off(event, listener && this.#guarded(event, listener), context, once);
  }

  override addListener<Event extends Name>(event: Event, listener: Listener<Event>, context?: unknown): this {
    return this.on(event, listener, context);
  }

  override removeListener<Event extends Name>(
    event: Event,
    listener?: Listener<Event>,
    context?: unknown,
    once?: boolean,
  ): this {
    return this.off(event, listener, context, once);
  }

  protected abstract listenerAdded(): void;

  #guarded<Event extends Name>(event: Event, listener: Listener<Event>): Listener<Event> {
    // eventemitter3 has the error for that.
    if (typeof listener !== 'function') return listener;
    this.hasHadListeners = true;
    const guards = this.#guards.get(listener) ?? new Map<Name, AnyListener>();
    this.#guards.set(listener, guards);
    if (!guards.has(event)) {
      const caught = event === 'error' ? warnProcess : this.listenerThrew;
      guards.set(event, function (this: unknown, payload) {
        callListener(listener, this, payload, caught);
      });
    }
    return guards.get(event) as Listener<Event>;
  }
}

/** For a run that nobody is to hear of. */
export class SilentEmitter extends GuardedEmitter {
  protected listenerAdded(): void {}
}

export function callListener(
  listener: AnyListener,
  self: unknown,
  event: unknown,
  caught: (error: unknown) => void,
): void {
  try {
    const returned = listener.call(self, event as never);
    if (isThenable(returned)) returned.then(undefined, caught);
  } catch (error) {
    caught(error);
  }
}

/** For what must not go unheard. */
export function announce(emitter: GuardedEmitter, event: 'warning' | 'error', error: unknown): void {
  if (!emitter.emit(event, error as DagwrightError)) warnProcess(error);
}

function warnProcess(error: unknown): void {
  if (typeof process === 'undefined') console.warn(error);
  else if (error instanceof Error) process.emitWarning(error, { detail: error.stack });
  else process.emitWarning(`A listener of a dagwright engine threw ${describe(error)}.`);
}
