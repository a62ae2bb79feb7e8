import { rules } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Allocator } from '../plugins/allocator.js';
import { pluginFault } from '../plugins/plugin-fault.js';
import type { Commands, Timer } from '../scheduler/commands.js';
import { Ring } from '../base/ring.js';
import { Scheduler } from '../scheduler/scheduler.js';
import { systemClock, type Clock } from '../base/clock.js';
import type { Plugins } from '../engine/compose.js';
import { announce, type GuardedEmitter } from '../engine/events.js';
import { TrackerLink } from './tracker-link.js';
import { TransportLinks } from './transport-links.js';
import { MainContext } from './main/main-context.js';
import { MainRunner } from './main/main-runner.js';
import type { EngineOptions } from '../engine/options.js';
import { executionOf } from '../engine/runs/execution.js';

const GRACE_MILLISECONDS = 250;
const FIRST_BACKOFF = 20;
const LONGEST_BACKOFF = 10_000;

/**
 * Connects the scheduler to transports, the tracker, timers and the calling thread. Everything reaches the scheduler
 * through `post`, one event at a time, so a plugin, a listener or a task may call into the engine at any moment.
 */
export class Driver {
  readonly scheduler: Scheduler;
  readonly clock: Clock;
  readonly plugins: Plugins;
  readonly emitter: GuardedEmitter;
  readonly tracker: TrackerLink;
  readonly transports: TransportLinks;
  readonly main: MainRunner;
  readonly inbox = new Ring<() => void>();
  #busy = false;

  constructor(emitter: GuardedEmitter, plugins: Plugins, options: EngineOptions) {
    this.emitter = emitter;
    this.plugins = plugins;
    this.clock = options.clock ?? systemClock;
    this.scheduler = new Scheduler(this.#commands(options), {
      hasTransports: plugins.transports.length > 0,
      grace: options.grace ?? GRACE_MILLISECONDS,
      patience: this.patience,
    });
    this.tracker = new TrackerLink(this);
    this.transports = new TransportLinks(this);
    this.main = new MainRunner(this);
  }

  get patience(): number {
    return Math.max(0, ...this.plugins.transports.map(({ patience }) => patience ?? 0));
  }

  post(event: () => void): void {
    this.inbox.push(event);
    this.pump();
  }

  /** Takes the events that wait, and starts all that can start. */
  pump(): void {
    if (this.#busy) return;
    this.#busy = true;
    const { inbox, scheduler, main } = this;
    try {
      do {
        while (inbox.size > 0) inbox.shift()();
        scheduler.advance();
      } while (inbox.size > 0 || main.takeTurn());
    } catch (cause) {
      this.#crash(cause);
    } finally {
      this.#busy = false;
    }
  }

  startTimer(milliseconds: number, fire: () => void): Timer {
    let live = true;
    const clear = this.clock.setTimer(milliseconds, () => this.post(() => live && fire()));
    return {
      cancel() {
        live = false;
        clear();
      },
    };
  }

  warn(error: DagwrightError): void {
    announce(this.emitter, 'warning', error);
  }

  /** The scheduler's state can no longer be trusted to end its runs, and they must not hang. */
  #crash(cause: unknown): void {
    const message = `The engine failed (${describe(cause)}). Check its plugins with dagwright/testing, or report this.`;
    const error = new DagwrightError('PLUGIN_FAULT', message, { cause });
    for (const run of this.scheduler.runs) executionOf(run).crash(error);
    if (this.scheduler.runs.size === 0) this.warn(error);
  }

  #commands({ backoff }: EngineOptions): Commands {
    const { allocator } = this.plugins;
    return {
      send: (worker, message) => this.transports.send(worker, message),
      signal: (attempt, reason) => MainContext.abort(attempt.context as MainContext, reason),
      request: (hold, run) => this.tracker.request(hold, run),
      release: (machine, claim) => this.tracker.release(machine, claim),
      place: allocator.place === undefined ? undefined : (node, workers) => place(allocator, node, workers),
      backoff: (failures) => this.#backoff(backoff, failures),
      startTimer: (milliseconds, fire) => this.startTimer(milliseconds, fire),
      whenSettled: (promise, done, failed) =>
        void Promise.resolve(promise).then(
          (value) => this.post(() => done(value)),
          (error: unknown) => this.post(() => failed(error)),
        ),
      faulted: (run, reason) => executionOf(run).abort(this.transports.explain(reason)),
      disowned: (worker) => this.transports.disown(worker),
      ended: (run, frame) => executionOf(run).frameEnded(frame),
    };
  }

  #backoff(option: EngineOptions['backoff'], failures: number): number {
    const usual = Math.min(FIRST_BACKOFF * 2 ** (failures - 1), LONGEST_BACKOFF);
    if (typeof option !== 'function') return option ?? usual;
    let answer: unknown;
    try {
      answer = option(failures);
    } catch (error) {
      answer = error;
    }
    if (rules.milliseconds.accepts(answer)) return answer as number;
    const message = `The engine's "backoff" gave ${describe(answer)}. Make it return ${rules.milliseconds.expected}.`;
    this.warn(new DagwrightError('INVALID_ARGUMENT', message));
    return usual;
  }
}

type Place = NonNullable<Allocator['place']>;

function place(allocator: Allocator, ...[node, workers]: Parameters<Place>): ReturnType<Place> {
  let choice: ReturnType<Place>;
  try {
    choice = allocator.place!(node, workers);
  } catch (cause) {
    throw pluginFault('Allocator', allocator, `threw when it placed node ${quote(node.id)}: ${describe(cause)}`, cause);
  }
  if (choice === undefined || choice === null) return undefined;
  if (workers.some(({ id }) => id === choice.id)) return choice;
  const chosen = typeof choice.id === 'string' ? `worker ${quote(choice.id)}` : describe(choice);
  throw pluginFault(
    'Allocator',
    allocator,
    `placed node ${quote(node.id)} on ${chosen}, which it was not offered. Return one of "workers", or undefined.`,
  );
}
