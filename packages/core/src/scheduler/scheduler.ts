/*
 * The scheduler is a state machine with no I/O and no promise, and this is its door. Each method that is not a
 * query is an event, and whatever it wants done goes out through `Commands`. After any events, `advance` starts what can
 * start on workers, and the calling thread pulls its own work through `main`.
 *
 * Its folders are layers, and each part is given only parts below it:
 *
 *   events     timers, and the work list
 *   workers    machines, limits and workers, which of them can run what, and whose turn it is
 *   runs       a run's columns and ready queues
 *   commands   what it asks of the world
 *   claims     which queue gets resources; what tenants are charged; lending, and deadlocks
 *   routing    the queue that a ready node waits in
 *   nodes      node states, and values that are elsewhere
 *   attempts   how calls end, time out and are cancelled
 *   dispatch   batches and regions for workers, shared queues, the children of expansions, and the port for the calling thread
 */
import type { DagwrightError } from '../base/dagwright-error.js';
import { Table } from '../base/table.js';
import type { Task } from '../graph/task.js';
import type { Outcomes, Progress } from '../plugins/messages.js';
import type { Claim } from '../plugins/resource-tracker.js';
import type { WorkerLoss, WorkerOffer } from '../plugins/transport.js';
import type { Program } from '../program/program.js';
import type { LimitSettings } from '../resources/limit-settings.js';
import type { Resources } from '../resources/resources.js';
import { AttemptTable } from './attempts/attempt-table.js';
import { BatchAttempt, type Attempt } from './attempts/attempt.js';
import { CallSettlement } from './attempts/call-settlement.js';
import { Deadlines } from './attempts/deadlines.js';
import { Claims } from './claims/claims.js';
import { Deadlocks } from './claims/deadlocks.js';
import { ResourceQueue } from './claims/resource-queue.js';
import { UsageMeter } from './claims/usage-meter.js';
import type { Commands, ValueRequest } from './commands/commands.js';
import { Batches } from './dispatch/batches.js';
import { Children } from './dispatch/children.js';
import { Departures } from './dispatch/departures.js';
import { Dispatcher } from './dispatch/dispatcher.js';
import { MainPort } from './dispatch/main-port.js';
import { Recalls } from './dispatch/recalls.js';
import { Regions } from './dispatch/regions/regions.js';
import { SharedQueues } from './dispatch/shared-queues.js';
import { TenantRuns } from './dispatch/tenant-runs.js';
import { brokenInvariants } from './invariants.js';
import { NodeFailures } from './nodes/node-failures.js';
import { NodeTransitions } from './nodes/node-transitions.js';
import { RegionMembers } from './nodes/region-members.js';
import { ValueResolver } from './nodes/value-resolver.js';
import { Groups } from './routing/groups.js';
import { Router } from './routing/router.js';
import { Caller } from './runs/caller.js';
import type { Frame } from './runs/frame.js';
import type { GrowthLimits } from './runs/growth.js';
import { firstOpenQueue, type Run } from './runs/run.js';
import { activityIn, visitUnfinished, type NodeActivity } from './status.js';
import { cancelTimer, type Timer } from './events/timers.js';
import { REROUTE, UPDATE_REGION, WorkList } from './events/work-list.js';
import { lackOfPlaces, lackOfWorkers } from './workers/explain.js';
import type { HeldResources } from './workers/held-resources.js';
import { Limits, type Limit } from './workers/limits.js';
import type { Machine } from './workers/machine.js';
import type { TrackedCapacity } from './workers/tracked-capacity.js';
import { WorkerRegistry } from './workers/worker-registry.js';
import type { Worker } from './workers/worker.js';

export interface SchedulerSettings {
  /** Whether tasks run on workers. */
  readonly hasTransports: boolean;
  /** The milliseconds that a cancelled call has to stop. */
  readonly grace: number;
  /** The milliseconds that a ready node waits for a worker that could run it. */
  readonly patience: number;
  readonly growthLimits: GrowthLimits;
  readonly limits: ReadonlyMap<string, LimitSettings>;
}

/** What may be asked of the machines and workers from outside. */
export type WorkerDirectory = Readonly<
  Pick<
    WorkerRegistry,
    | 'local'
    | 'main'
    | 'limits'
    | 'hasTransports'
    | 'workersOn'
    | 'belongsOnMain'
    | 'setFor'
    | 'nowhere'
    | 'sharedQueues'
  >
> & { readonly machines: ReadonlyMap<string, Machine>; readonly workers: ReadonlyMap<string, Worker> };

export class Scheduler {
  readonly main: MainPort;
  readonly directory: WorkerDirectory;
  /** If set, hears of each invariant that is broken, after every event. */
  audit: ((problem: string) => void) | undefined = undefined;
  readonly #runs = new Table<Run>();
  readonly #work = new WorkList();
  readonly #attempts = new AttemptTable();
  readonly #commands: Commands;
  readonly #registry: WorkerRegistry;
  readonly #waiters: ResourceQueue;
  readonly #claims: Claims;
  readonly #deadlocks: Deadlocks;
  readonly #router: Router;
  readonly #nodes: NodeTransitions;
  readonly #failures: NodeFailures;
  readonly #values: ValueResolver;
  readonly #settlement: CallSettlement;
  readonly #deadlines: Deadlines;
  readonly #batches: Batches;
  readonly #regions: Regions;
  readonly #recalls: Recalls;
  readonly #shared: SharedQueues;
  readonly #tenants: TenantRuns;
  readonly #departures: Departures;
  readonly #children: Children;
  readonly #dispatcher: Dispatcher;
  #count = 0;

  constructor(commands: Commands, { hasTransports, grace, patience, growthLimits, limits }: SchedulerSettings) {
    const [work, attempts] = [this.#work, this.#attempts];
    const registry = (this.directory = this.#registry = new WorkerRegistry(hasTransports, new Limits(limits)));
    const waiters = (this.#waiters = new ResourceQueue(registry));
    const meter = new UsageMeter(commands, registry);
    const claims = (this.#claims = new Claims(commands, waiters, registry, work));
    const groups = new Groups(commands);
    const router = (this.#router = new Router(registry, waiters, groups, commands, patience));
    const nodes = (this.#nodes = new NodeTransitions(router, commands));
    const failures = (this.#failures = new NodeFailures(nodes, router, commands, work));
    const values = (this.#values = new ValueResolver(nodes, failures, commands, registry.main));
    const settlement = (this.#settlement = new CallSettlement(nodes, failures, attempts, claims, meter));
    const deadlines = (this.#deadlines = new Deadlines(settlement, claims, registry, commands, grace));
    const below = {
      commands,
      registry,
      waiters,
      claims,
      meter,
      groups,
      router,
      nodes,
      failures,
      values,
      attempts,
      settlement,
      deadlines,
    };
    this.#batches = new Batches({ ...below, dequeued: (batch) => this.#shared.remove(batch) });
    const regionMembers = new RegionMembers(nodes, failures, router);
    this.#regions = new Regions({ ...below, work, regionMembers, batches: this.#batches });
    const out = { ...below, batches: this.#batches, regions: this.#regions };
    this.#recalls = new Recalls(out);
    this.#tenants = new TenantRuns({ ...out, recalls: this.#recalls });
    this.#departures = new Departures({ ...out, work });
    this.#shared = new SharedQueues(out);
    this.#dispatcher = new Dispatcher({ ...out, recalls: this.#recalls, shared: this.#shared });
    const runAt = (index: number): Run | undefined => this.#runs.at(index);
    this.#children = new Children({ ...below, regions: this.#regions, limits: growthLimits, runAt });
    this.main = new MainPort({ ...below, children: this.#children });
    this.#deadlocks = new Deadlocks(commands, waiters, () =>
      attempts.all().flatMap(({ waiting }) => [...(waiting ?? [])]),
    );
    this.#commands = commands;
  }

  // Queries.

  /** Oldest first. */
  get runs(): Run[] {
    return this.#runs.all().toSorted((a, b) => a.serial - b.serial);
  }

  /** Whether `advance` has anything to do. */
  get hasWork(): boolean {
    return this.#dispatcher.hasWork || !this.#work.isEmpty;
  }

  get hasBatches(): boolean {
    return this.#batches.size > 0;
  }

  /** Why the present workers could never finish a program, or the part with these requirements, if that is so. */
  obstacle({ view, kinds, requirements }: Program, part = requirements): DagwrightError | undefined {
    const lack = lackOfWorkers(this.#registry, view, part);
    return lack ?? lackOfPlaces(kinds, this.#claims, this.#router);
  }

  /** The milliseconds on a worker for a unit of the task's effort, or NaN. */
  rateOf(task: Task | undefined): number {
    return this.#router.recordOf(task).rate;
  }

  /** Undefined for a message that is late or repeated. */
  batchOf(worker: Worker, id: number): BatchAttempt | undefined {
    return this.#batches.find(worker, id);
  }

  /** Whether ready nodes wait for nothing but a worker such as the batch's. */
  isWaitedFor({ worker, run }: BatchAttempt): boolean {
    if (run.region !== undefined && run.region.shared.ready(1).length > 0) return true;
    if (this.#shared.hasWorkFor(worker)) return true;
    return this.#registry.setsOf(worker).some((set) => set.idle.size === 0 && firstOpenQueue(set) !== undefined);
  }

  visitUnfinished(run: Run, visit: Parameters<typeof visitUnfinished>[4]): void {
    visitUnfinished(run, this.#attempts, this.#regions.runningIn(run), this.#waiters.hasReservations, visit);
  }

  /** Tells how many ready nodes of the run wait for what. Unless it has a region, that takes no time for each. */
  countReady(run: Run, add: (reason: NonNullable<NodeActivity['reason']>, count: number) => void): void {
    if (run.region !== undefined)
      return this.visitUnfinished(run, (_frame, _node, { state, reason }) => state === 'ready' && add(reason!, 1));
    for (const queue of run.queues)
      if (queue.size > 0) add(activityIn(queue, this.#waiters.hasReservations).reason!, queue.size);
  }

  brokenInvariants(): string[] {
    return [
      ...brokenInvariants({
        runs: this.#runs.all(),
        registry: this.#registry,
        waiters: this.#waiters,
        claims: this.#claims,
        attempts: this.#attempts,
      }),
    ];
  }

  // Runs.

  admit(run: Run): void {
    run.index = this.#runs.add(run);
    run.serial = ++this.#count;
    this.#registry.runs++;
    if (!run.isOrdinary) {
      this.#tenants.admit(run);
      this.#shared.suspendFor(run);
    }
    this.#router.admit(run);
    if (run.parent !== undefined) this.#noteNested(run);
    this.#finishEvent();
  }

  has(run: Run): boolean {
    return this.#runs.at(run.index) === run;
  }

  /** The calls above the run have changed, and this is now its parent. */
  nest(run: Run, parent: Caller | undefined): void {
    if (!this.has(run)) return;
    this.#regions.dissolve(run);
    this.#router.readmit(run, () => {
      run.parent = parent;
      run.caller?.moveTo(parent);
      for (const { caller, waiting = [] } of this.#attempts.all()) {
        for (const each of [caller, ...waiting]) if (each?.run === run) each.moveTo(parent);
      }
    });
    if (parent !== undefined) this.#noteNested(run);
    this.#finishEvent();
  }

  /** Starts a frame whose inputs and policy are in place. */
  open(run: Run, frame: Frame): void {
    this.#children.startFrame(run, frame);
    this.#finishEvent();
  }

  /** Stops every frame of a run, which then rejects with `reason`. `isForced`: its `always` nodes stop too. */
  stop(run: Run, reason: DagwrightError, isForced = false): void {
    for (const frame of run.frames) this.#failures.stop(run, frame, { reason, cause: undefined, isForced });
    this.#finishEvent();
  }

  /** For a run whose frames have all ended. */
  dismiss(run: Run): void {
    if (run.region !== undefined) this.#regions.dissolve(run);
    if (run.repeatedIfAny !== undefined) this.#commands.forget(run.repeatedIfAny.keys);
    this.#runs.remove(run.index);
    this.#registry.runs--;
    this.#router.evict(run);
    this.#deadlocks.remove(run);
    if (run.tenant !== undefined) this.#tenants.dismiss(run);
    this.#shared.dismiss(run);
    cancelTimer(run.patienceTimer);
    run.caller?.end();
    run.recycle();
    this.#finishEvent();
  }

  // Answers to commands.

  awaited(run: Run, parent: Caller): void {
    this.#deadlocks.awaited(run, parent);
    this.#finishEvent();
  }

  timerFired(timer: Timer): void {
    const { fire } = timer;
    // A periodic check that finds nothing must not call for another.
    const isCheck = this.#deadlocks.isOwn(timer) || this.#router.stealing.isOwn(timer);
    timer.fire = undefined;
    fire?.();
    if (isCheck) this.#check();
    else this.#finishEvent();
  }

  claimAnswered(held: HeldResources, claim: Claim | undefined): void {
    const attempt = this.#attempts.unanswered.get(held);
    const goesOn = this.#claims.answered(held, claim);
    if (held.pending) return this.#finishEvent();
    this.#attempts.unanswered.delete(held);
    if (attempt !== undefined && !goesOn) this.#end(attempt);
    else if (attempt instanceof BatchAttempt) this.#batches.launch(attempt);
    else if (attempt !== undefined) this.main.resume(attempt);
    this.#finishEvent();
  }

  valueAnswered(request: ValueRequest, answer: unknown): void {
    this.#values.answered(request, answer);
    this.#finishEvent();
  }

  valueFailed(request: ValueRequest, error: unknown): void {
    this.#values.failed(request, error);
    this.#finishEvent();
  }

  // Machines and workers.

  /** Adds the machine, if it is new. */
  resize(id: string, capacity: Resources): Machine {
    const registry = this.#registry;
    const machine = registry.machine(id);
    this.#setCapacity(machine, capacity);
    registry.review(machine);
    if (registry.workersOn(machine).size > 0 || machine === registry.local) this.#work.add(REROUTE);
    this.roomMade(machine);
    return machine;
  }

  /** For one of the engine's. */
  resizeLimit(limit: Limit, capacity: Resources): void {
    this.#setCapacity(limit, capacity);
    this.#registry.review(undefined);
    this.#work.add(REROUTE);
    this.roomMade(limit);
  }

  /** The tracker may now grant what it refused. `isOwn`: that is only because the engine has given something back. */
  roomMade(owner: TrackedCapacity, isOwn = false): void {
    this.#claims.roomMade(owner, isOwn);
    this.#finishEvent();
  }

  join(offer: WorkerOffer, transport: object, hasSharedQueue = false): Worker {
    const replaced = this.#registry.workers.get(offer.id);
    if (replaced !== undefined) this.lose(replaced, { reason: 'it joined again', replaced: true });
    const { worker, novel } = this.#registry.add(offer, transport, hasSharedQueue);
    if (novel || replaced !== undefined) this.#work.add(REROUTE);
    else this.#regions.dissolveAround(worker);
    this.#waiters.machineJoined(worker.machine);
    this.#finishEvent();
    return worker;
  }

  lose(worker: Worker, loss: WorkerLoss): void {
    worker.online = false;
    this.#regions.dissolveAround(worker);
    this.#batches.lost(worker, loss);
    if ((loss.replaced !== true || worker.isLeaving) && this.#registry.remove(worker)) this.#work.add(REROUTE);
    this.#finishEvent();
  }

  /** `Commands.drained` follows. `finishesCollocated`: not before the collocated nodes that it was given have ended. */
  drain(worker: Worker, finishesCollocated: boolean): void {
    this.#departures.begin(worker, finishesCollocated ? this.#runs.all() : []);
    this.#finishEvent();
  }

  // Calls.

  receive(batch: BatchAttempt, message: Outcomes | Progress): void {
    const { run } = batch;
    if (run.region !== undefined) this.#regions.takeOver(batch);
    if (message.type === 'outcomes') this.#batches.outcomes(batch, message);
    else this.#batches.progress(batch, message);
    if (run.region !== undefined) this.#regions.update(run);
    this.#finishEvent();
  }

  /** A slot of the worker has taken the batch from a shared queue. */
  take(batch: BatchAttempt, worker: Worker, slot: number): void {
    this.#shared.taken(batch, worker, slot);
    this.#finishEvent();
  }

  /** A call of the batch has reported or asked. If it was taken from a region, it is call 0 afterwards. */
  heardFrom(batch: BatchAttempt, call: number): void {
    this.#regions.takeOver(batch);
    if (batch.held !== undefined) this.#claims.started(batch.held, 0, false);
    if (batch.firstLive === call) this.#settlement.announce(batch, call);
    this.regionChanged(batch.run);
  }

  regionChanged(run: Run): void {
    this.#regions.update(run);
    this.#finishEvent();
  }

  /** None of the attempt's code runs, and its calls that are left are handed back. */
  abandon(attempt: Attempt): void {
    this.#end(attempt);
    this.#finishEvent();
  }

  /** A call on a worker has asked a question. Until `endWait`, the runs that its answer starts are nested in this. */
  beginAsk(batch: BatchAttempt, call: number): Caller {
    const caller = this.#beginWait(batch, call, batch);
    if (batch.grouped) this.follow(batch, caller);
    this.#finishEvent();
    return caller;
  }

  /** The same for a `setup` on `main`, which begins for this attempt. */
  beginSetup(attempt: Attempt): Caller {
    return this.#beginWait(attempt, 0);
  }

  /** The attempt's calls wait for whatever `leader` does, until either ends or `endWait` is called for each. */
  follow(attempt: Attempt, leader: Caller): Caller[] {
    const followers = attempt.liveCalls
      .filter((call) => attempt.runOf(call) !== leader.run || attempt.cells[call] !== leader.cell)
      .map((call) => this.#beginWait(attempt, call));
    for (const follower of followers) follower.awaits = leader;
    this.#finishEvent();
    return followers;
  }

  endWait(attempt: Attempt, caller: Caller): void {
    attempt.waiting!.delete(caller);
    caller.end();
    this.#finishEvent();
  }

  /** Follows any calls of `main`, and makes them one event. */
  leaveMain(): void {
    this.#finishEvent();
  }

  advance(): void {
    if (!this.hasWork) return;
    do {
      this.#dispatcher.dispatch();
      this.#finishEvent();
    } while (this.#registry.dirtySets.length > 0);
  }

  #beginWait(attempt: Attempt, call: number, batch?: BatchAttempt): Caller {
    const caller = new Caller(attempt.runOf(call), attempt.cells[call], attempt.held, batch);
    (attempt.waiting ??= new Set()).add(caller);
    return caller;
  }

  #setCapacity(owner: TrackedCapacity, capacity: Resources): void {
    for (const { observer } of this.#runs.all()) observer?.resizing(owner);
    owner.resize(capacity);
    if (owner.isOverdrawn) this.#recalls.recallOverdrawn();
  }

  #noteNested(run: Run): void {
    const batch = run.parent?.batch;
    this.#deadlocks.add(run);
    if (batch !== undefined) this.#batches.nestedRunStarted(batch.slot);
  }

  #finishEvent(): void {
    if (!this.#work.isEmpty || !this.#nodes.growthWork.isEmpty) this.#doWork();
    this.#router.crowding.review();
    this.#deadlocks.watch();
    this.#router.stealing.watch();
    if (this.audit !== undefined) this.#check();
  }

  #check(): void {
    if (this.audit !== undefined) for (const problem of this.brokenInvariants()) this.audit(problem);
  }

  #doWork(): void {
    for (this.#children.drain(); !this.#work.isEmpty; this.#children.drain()) {
      const [work, index, cell] = this.#work.take();
      const run = this.#runs.at(index);
      if (work === REROUTE) this.#reroute();
      else if (run !== undefined && work === UPDATE_REGION) this.#regions.update(run);
      else if (run !== undefined) this.#cancel(run, run.frameOf(cell));
    }
  }

  #cancel(run: Run, frame: Frame): void {
    // A child that has ended since may have left its frame to another.
    if (frame.stop === undefined) return;
    if (run.region?.frame === frame) this.#regions.dissolve(run);
    const { base, latestStop, remaining, program } = frame;
    if (remaining === 0) return;
    const attempts = new Set<Attempt | undefined>();
    for (const node of program.order) {
      if (frame.stopOf(base + node) === undefined) continue;
      attempts.add(this.#attempts.of(run, base + node));
      // Equal calls need not wait until it has stopped.
      frame.policy?.interrupt(node);
    }
    for (const attempt of attempts) {
      if (attempt?.launched === true) this.#deadlines.cancelStopped(attempt, latestStop!);
      else if (attempt !== undefined) this.#end(attempt);
    }
  }

  #end(attempt: Attempt): void {
    if (attempt instanceof BatchAttempt) this.#batches.end(attempt);
    else this.#settlement.retire(attempt);
  }

  #reroute(): void {
    this.#regions.dissolveAll();
    const ready = this.runs.map((run) => ({ run, cells: run.queues.flatMap((queue) => queue.cells()) }));
    for (const { run } of ready) this.#router.evict(run);
    this.#registry.forgetSets();
    for (const { run, cells } of ready) {
      this.#router.admit(run, cells);
      const lack = lackOfPlaces(run.kinds, this.#claims, this.#router);
      if (lack !== undefined) this.#commands.faulted(run, lack);
    }
    this.#shared.reroute();
  }
}
