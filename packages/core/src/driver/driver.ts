import { systemClock, type Clock } from '../base/clock.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import type { Resolver } from '../calls/resolve-token.js';
import type { Backoff } from '../graph/task.js';
import type { Allocator } from '../plugins/allocator.js';
import { pluginFault } from '../plugins/plugin-fault.js';
import type { ResourceTracker } from '../plugins/resource-tracker.js';
import type { Transport } from '../plugins/transport.js';
import type { LimitSettings } from '../resources/limit-settings.js';
import { Scheduler, type Commands, type Run } from '../scheduler/index.js';
import type { DriverContext } from './driver-context.js';
import { Inbox } from './inbox.js';
import type { MainCall } from './main/main-call.js';
import { MainRunner } from './main/main-runner.js';
import { Nesting } from './nesting.js';
import { retryDelay } from './retry-delay.js';
import { ownerOf } from './run-owner.js';
import { ShrinkWatch } from './shrink-watch.js';
import { StartingRuns } from './starting-runs.js';
import { TrackerLink } from './tracker-link.js';
import { TransportLinks, type WorkerListener } from './transport-links.js';
import { valueCommands } from './value-requests.js';

const GRACE_MILLISECONDS = 250;
const MOST_CHILD_NODES = 10_000_000;
const MOST_ROUNDS = 2_000_000;

export interface DriverPlugins {
  readonly allocator: Allocator;
  readonly tracker: ResourceTracker;
  /** Nobody else can know of the tracker. */
  readonly ownsTracker: boolean;
  /** False if it could only repeat the engine's own count. */
  readonly asksTracker: boolean;
  readonly transports: readonly Transport[];
  readonly container: Resolver | undefined;
}

export interface DriverOptions {
  readonly limits: ReadonlyMap<string, LimitSettings>;
  readonly machine?: string | undefined;
  readonly clock?: Clock | undefined;
  readonly grace?: number | undefined;
  readonly backoff?: Backoff | undefined;
  readonly maxChildNodes?: number | undefined;
  readonly maxRounds?: number | undefined;
}

export interface DriverListener extends WorkerListener {
  warn(error: DagwrightError): void;
  /** Calls the `build` of an expansion. */
  expand(run: Run, cell: number): unknown;
}

/** Connects the scheduler to transports, the tracker, timers and the calling thread. */
export class Driver implements DriverContext {
  readonly inbox = new Inbox(
    () => this.#work(),
    (cause) => this.#crash(cause),
  );
  readonly nesting = new Nesting(this.inbox);
  readonly starting = new StartingRuns(this.inbox);
  readonly shrinking = new ShrinkWatch();
  readonly scheduler: Scheduler;
  readonly clock: Clock;
  readonly tracker: TrackerLink;
  readonly transports: TransportLinks;
  readonly main: MainRunner;
  readonly #listener: DriverListener;

  constructor(plugins: DriverPlugins, options: DriverOptions, listener: DriverListener) {
    this.#listener = listener;
    this.clock = options.clock ?? systemClock;
    this.tracker = new TrackerLink(this, plugins.tracker, plugins.ownsTracker, options.machine);
    this.transports = new TransportLinks(this, plugins.transports, this.tracker, this.nesting, listener);
    this.scheduler = new Scheduler(this.#commands(plugins, options), {
      hasTransports: plugins.transports.length > 0,
      grace: options.grace ?? GRACE_MILLISECONDS,
      patience: this.transports.patience,
      limits: options.limits,
      growthLimits: { nodes: options.maxChildNodes ?? MOST_CHILD_NODES, rounds: options.maxRounds ?? MOST_ROUNDS },
    });
    this.main = new MainRunner(this, this.nesting, listener, plugins.container);
  }

  warn(error: DagwrightError): void {
    this.nesting.outside(() => this.#listener.warn(error));
  }

  #work(): boolean {
    // A call on `main` may take long, and workers must not sit idle meanwhile.
    const { scheduler } = this;
    if (this.shrinking.isWatching) this.shrinking.look();
    if (this.starting.isFollowed && !scheduler.main.hasAttempts && scheduler.main.nextQueue() === undefined)
      return false;
    scheduler.advance();
    return this.inbox.events.size > 0 || this.main.takeTurn();
  }

  /** The scheduler's state can no longer be trusted to end its runs, and they must not hang. */
  #crash(cause: unknown): void {
    const message = `The engine failed (${describe(cause)}). Check its plugins with dagwright/testing, or report this.`;
    const error = new DagwrightError('PLUGIN_FAULT', message, { cause });
    const runs = [...this.scheduler.runs];
    this.nesting.isInCall = false;
    for (const run of runs) ownerOf(run).crash(error);
    if (runs.length === 0) this.warn(error);
  }

  #commands({ allocator, asksTracker }: DriverPlugins, { backoff }: DriverOptions): Commands {
    return {
      ...valueCommands(this),
      send: (worker, message) => this.transports.send(worker, message),
      enqueue: (worker, batch, tasks) => this.transports.enqueue(worker, batch, tasks),
      isContested: (worker) => (worker.transport as Transport).sharedQueue!.isContested,
      orphaned: () => this.transports.reviewQueues(),
      keepsValues: (worker) => (worker.transport as Transport).forgetValues !== undefined,
      forget: (keys) => this.transports.forget(keys),
      regionSchedulerOf: (transport) => (transport as Transport).regionScheduler,
      regionChanged: (run) => this.inbox.post(() => this.scheduler.regionChanged(run)),
      signal: (call, reason) => (call as MainCall).abort(reason),
      tracker: asksTracker ? this.tracker : undefined,
      place: allocator.place === undefined ? undefined : (node, workers) => place(allocator, node, workers),
      backoff: (run, cell, failures, error) =>
        retryDelay({ task: run.kindOf(cell).task, failures, error }, backoff, (warning) => this.warn(warning)),
      now: () => this.clock.now(),
      startTimer: (timer) => {
        timer.clear = this.clock.setTimer(timer.milliseconds, () =>
          this.inbox.post(() => this.scheduler.timerFired(timer)),
        );
        return timer;
      },
      askIfAwaited: (run, within) => this.#lookIfAwaited(run, 0, within),
      faulted: (run, reason) => this.#fault(run, reason),
      lacksWorker: (run, reason) => {
        // Nothing has looked for the workers of a child's nodes before.
        const failure = run.growth !== undefined && ownerOf(run).aborted === undefined && this.transports.failure;
        this.#fault(run, failure || this.transports.explain(reason));
      },
      disowned: (worker) => this.transports.disown(worker),
      drained: (worker) => this.transports.drained(worker),
      ended: (run, frame) => ownerOf(run).frameEnded(frame),
    };
  }

  /** A call may do other things before it waits, so this looks again, each time twice as late. */
  #lookIfAwaited(run: Run, delay: number, within: number): void {
    const look = async (): Promise<void> => {
      const { parent } = run;
      if (parent === undefined || !this.scheduler.has(run)) return;
      if (await ownerOf(run).isAwaited()) this.inbox.post(() => this.scheduler.awaited(run, parent));
      else if (2 * delay < within) this.#lookIfAwaited(run, 2 * delay || 1, within);
    };
    this.clock.setTimer(delay, () => void look());
  }

  /** A run that is short of something again after it has stopped has `always` nodes that can never start. */
  #fault(run: Run, reason: DagwrightError): void {
    const owner = ownerOf(run);
    if (owner.aborted !== undefined && reason.code === 'UNSATISFIABLE') owner.force(reason);
    else owner.abort(reason);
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
