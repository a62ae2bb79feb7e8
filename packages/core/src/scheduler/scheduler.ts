/*
 * The scheduler is a state machine with no I/O and no clock. Each method is an event, and whatever it wants done goes
 * out through `Commands`. After any events, `advance` starts what can start.
 *
 *   flow        the states of nodes            router     the line that a ready node waits in
 *   supply      values that are elsewhere      arbiter    which line gets resources
 *   groups      calls that wait for others     dispatcher which worker gets a batch
 *   endings     how a call ends                deadlines  timeouts and cancellation
 */
import { DagwrightError } from '../base/dagwright-error.js';
import { quote } from '../base/describe.js';
import type { Claim } from '../plugins/resource-tracker.js';
import type { WorkerLoss, WorkerOffer } from '../plugins/transport.js';
import type { Program } from '../program/program.js';
import type { Resources } from '../resources/resources.js';
import { BatchAttempt } from './attempt.js';
import { Batches } from './batches/batches.js';
import { Dispatcher } from './batches/dispatcher.js';
import { Arbiter } from './claims/arbiter.js';
import type { Hold } from './claims/hold.js';
import type { Commands } from './commands.js';
import { Deadlines } from './deadlines.js';
import { Endings } from './endings.js';
import { Flow } from './flow.js';
import { Groups } from './groups.js';
import { MainQueue } from './main-queue.js';
import type { Parts, SchedulerSettings } from './parts.js';
import { Router } from './router.js';
import type { Run } from './run.js';
import { Supply } from './supply.js';
import { unsatisfiable, versionMismatch } from './workers/explain.js';
import type { Machine } from './workers/machine.js';
import { Roster } from './workers/roster.js';
import type { Worker } from './workers/worker.js';

export class Scheduler implements Parts {
  readonly settings: SchedulerSettings;
  readonly commands: Commands;
  readonly runs = new Set<Run>();
  readonly roster: Roster;
  readonly arbiter: Arbiter;
  readonly flow: Flow = new Flow(this);
  readonly supply: Supply = new Supply(this);
  readonly router: Router = new Router(this);
  readonly groups: Groups = new Groups(this);
  readonly endings: Endings = new Endings(this);
  readonly deadlines: Deadlines = new Deadlines(this);
  readonly batches: Batches = new Batches(this);
  readonly main: MainQueue = new MainQueue(this);
  readonly #dispatcher: Dispatcher = new Dispatcher(this);

  constructor(commands: Commands, settings: SchedulerSettings) {
    this.commands = commands;
    this.settings = settings;
    this.roster = new Roster(settings.hasTransports);
    this.arbiter = new Arbiter(commands);
  }

  /** Whether `advance` has anything to look at. */
  get stirred(): boolean {
    return this.#hasNews || this.#dispatcher.deferred.size > 0;
  }

  get #hasNews(): boolean {
    return this.roster.agenda.length > 0 || this.arbiter.hasNews;
  }

  advance(): void {
    this.#dispatcher.recallDeferred();
    while (this.#hasNews) {
      this.arbiter.wake();
      this.#dispatcher.dispatch();
    }
  }

  /** Why the present workers could never finish a program, if that is so. */
  obstacle({ kinds, view }: Program): DagwrightError | undefined {
    const { roster } = this;
    for (const { needs, task } of kinds) {
      const placement = roster.placementOf(needs);
      for (const need of placement.isMain ? [] : needs) {
        const mismatch = versionMismatch(roster, view, need);
        if (mismatch !== undefined) return mismatch;
      }
      if (placement === roster.nowhere) return unsatisfiable(roster, view, needs);
      if (task === undefined || this.router.recordOf(task).stuck < task.concurrency) continue;
      return new DagwrightError(
        'UNSATISFIABLE',
        `Task ${quote(task.name)} is at its "concurrency" with calls that were cancelled and have not stopped. ` +
          'Make it heed its signal.',
      );
    }
    return undefined;
  }

  admit(run: Run): void {
    this.runs.add(run);
    this.router.admit(run);
  }

  /** Stops every frame of a run, which then rejects with `reason`. */
  stop(run: Run, reason: DagwrightError): void {
    for (const frame of run.frames) this.flow.stop(run, frame, { reason, cause: -1 });
  }

  /** For a run whose frames have all ended. */
  dismiss(run: Run): void {
    this.runs.delete(run);
    this.router.evict(run);
    run.orphanTimer?.cancel();
    run.looseTimer?.cancel();
    run.deadlockTimer?.cancel();
  }

  join(offer: WorkerOffer, transport: object): Worker {
    const replaced = this.roster.workers.get(offer.id);
    if (replaced !== undefined) this.lose(replaced, { reason: 'it joined again', replaced: true });
    const { worker, novel } = this.roster.add(offer, transport);
    if (novel || replaced !== undefined) this.reroute();
    this.arbiter.ease(worker.machine);
    return worker;
  }

  lose(worker: Worker, loss: WorkerLoss): void {
    worker.online = false;
    for (const slot of worker.slots) worker.advertise(slot);
    this.batches.lost(worker, loss);
    if (loss.replaced === true) return;
    this.roster.remove(worker);
    if (worker.placements.some(({ workers }) => workers.size === 0)) this.reroute();
  }

  resize(machine: Machine, capacity: Resources): void {
    machine.resize(capacity);
    this.roster.review(machine);
    if (machine.workers.size > 0 || machine === this.roster.local) this.reroute();
    this.arbiter.roomMade(machine);
  }

  claimAnswered(hold: Hold, claim: Claim | undefined): void {
    const { attempt } = hold;
    hold.attempt = undefined;
    this.arbiter.answered(hold, claim);
    if (attempt === undefined) return;
    if (claim === undefined) this.batches.end(attempt);
    else if (attempt instanceof BatchAttempt) this.batches.launch(attempt);
    else this.main.granted.push(attempt);
  }

  reroute(): void {
    const ready = Array.from(this.runs, (run) => ({ run, cells: this.router.evict(run) }));
    this.roster.forgetPlacements();
    for (const { run, cells } of ready) {
      this.router.readmit(run, cells);
      if (run.records.every(({ stuck, concurrency }) => stuck < concurrency)) continue;
      this.commands.faulted(run, this.obstacle(run.program)!);
    }
  }
}
