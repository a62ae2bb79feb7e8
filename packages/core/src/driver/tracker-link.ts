import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import { isThenable } from '../base/awaitable.js';
import { pluginFault } from '../plugins/plugin-fault.js';
import type { Claim, ResourceTracker } from '../plugins/resource-tracker.js';
import { checkResources, fits, formatResources, type Resources } from '../resources/resources.js';
import { LATER, type HeldResources, type Machine, type Run } from '../scheduler/index.js';
import type { DriverContext } from './driver-context.js';
import { ownerOf } from './run-owner.js';

const POLL_MILLISECONDS = 50;
/** With `watch`, polling only makes up for news that was lost. */
const WATCHED_POLL_MILLISECONDS = 500;
/** How long a tracker may refuse what nothing stands in the way of, and how long it may take to answer. */
const LONGEST_REFUSAL = 3000;
const LONGEST_ANSWER = 30_000;
/** How long a run that has ended waits for its claims to be given back. */
const LONGEST_SETTLING = 2000;

/** A machine on which the tracker has been refusing. */
interface RefusalStreak {
  since: number;
  cost: Resources;
  /** Those that it has refused since the last poll. */
  readonly runs: Set<Run>;
}

/** Asks the tracker on the scheduler's behalf, and sees that no tracker can hang a run. */
export class TrackerLink {
  readonly #driver: DriverContext;
  readonly #tracker: ResourceTracker;
  readonly #isOwn: boolean;
  /** What the engine was told that each machine has. The tracker can lower it, but not raise it. */
  readonly #stated = new WeakMap<Machine, Resources>();
  readonly #streaks = new Map<Machine, RefusalStreak>();
  readonly #unanswered = new Set<Promise<unknown>>();
  readonly #reading = new Set<Machine>();
  #unwatch: (() => void) | undefined;
  /** What the tracker announces meanwhile is the engine's own doing. */
  #calling = false;

  /** `isOwn`: nobody else can know of the tracker. */
  constructor(driver: DriverContext, tracker: ResourceTracker, isOwn: boolean) {
    this.#driver = driver;
    this.#tracker = tracker;
    this.#isOwn = isOwn;
  }

  /** Registers `local`: what is given, over what the tracker knew already, over what was detected. */
  async start(detected: Resources, given: Resources): Promise<void> {
    const { scheduler } = this.#driver;
    const { local } = scheduler.directory;
    const known = await this.#ask('capacity', () => this.#capacityOf(local));
    const capacity = Object.freeze({ ...detected, ...known, ...given });
    this.#stated.set(local, given);
    await this.#ask('register', () => this.#tracker.register(local.id, capacity));
    this.#driver.inbox.post(() => scheduler.resize(local.id, capacity));
    if (!this.#isOwn) this.#unwatch = this.#tracker.watch?.((id) => this.#hear(id));
  }

  /** As part of an event. */
  register(id: string, capacity: Resources): void {
    const { scheduler } = this.#driver;
    const known = scheduler.directory.machines.get(id);
    if (known !== undefined && JSON.stringify(this.#stated.get(known)) === JSON.stringify(capacity)) return;
    const machine = scheduler.resize(id, capacity);
    this.#stated.set(machine, capacity);
    this.#inBackground('register', machine, () => this.#tracker.register(machine.id, capacity));
  }

  /** Other engines may still have claims on a machine that this one has lost. */
  unregister(machine: Machine): void {
    if (this.#isOwn) this.#inBackground('unregister', machine, () => this.#tracker.unregister(machine.id));
  }

  request(held: HeldResources, run: Run): Claim | undefined | typeof LATER {
    const { machine, claimed } = held;
    let answer;
    try {
      answer = this.#tracker.request(machine.id, claimed!.resources);
    } catch (cause) {
      ownerOf(run).abort(this.#failure('request', cause));
      return this.#note(held, run, undefined);
    }
    if (!isThenable(answer)) return this.#note(held, run, answer);
    const { scheduler } = this.#driver;
    const pending = answer;
    const answered = this.#ask('request', () => pending).then(
      (claim) => this.#driver.inbox.post(() => scheduler.claimAnswered(held, this.#note(held, run, claim))),
      (error: DagwrightError) => {
        ownerOf(run).abort(error);
        this.#driver.inbox.post(() => scheduler.claimAnswered(held, this.#note(held, run, undefined)));
        pending.then(
          (late) => late && this.release(machine, late),
          () => undefined,
        );
      },
    );
    this.#track(answered);
    return LATER;
  }

  release(machine: Machine, claim: Claim): void {
    this.#inBackground('release', machine, () => this.#tracker.release(claim));
  }

  /** Resolves when the tracker has taken back what has been released so far. Undefined if it has. */
  settled(): Promise<unknown> | undefined {
    if (this.#unanswered.size === 0) return undefined;
    // Twice, since a claim that arrives for a cancelled attempt is only then released.
    const answered = Promise.all(this.#unanswered).then(() => Promise.all(this.#unanswered));
    return new Promise((resolve) => {
      const cancel = this.#driver.clock.setTimer(LONGEST_SETTLING, () => resolve(undefined));
      void answered.finally(cancel).then(resolve);
    });
  }

  /** Takes over a capacity that someone else has registered. */
  async refresh(machine: Machine): Promise<void> {
    if (this.#isOwn || this.#reading.has(machine)) return;
    this.#reading.add(machine);
    const known = await this.#ask('capacity', () => this.#capacityOf(machine)).catch(() => ({}));
    this.#reading.delete(machine);
    const capacity: Record<string, number> = { ...machine.capacity, ...known };
    for (const [name, amount] of Object.entries(this.#stated.get(machine) ?? {})) {
      capacity[name] = Math.min(capacity[name] ?? amount, amount);
    }
    if (JSON.stringify(capacity) === JSON.stringify(machine.capacity)) return;
    const { scheduler, inbox } = this.#driver;
    // It may have been lost meanwhile, and must not come back without workers.
    inbox.post(
      () =>
        scheduler.directory.machines.get(machine.id) === machine &&
        scheduler.resize(machine.id, Object.freeze(capacity)),
    );
  }

  close(): void {
    this.#unwatch?.();
  }

  async #capacityOf({ id }: Machine): Promise<Resources> {
    try {
      return checkResources(`The capacity of machine ${quote(id)}`, (await this.#tracker.capacity(id)) ?? {});
    } catch (error) {
      // Some trackers throw for a machine that they do not know yet.
      if (error instanceof DagwrightError && error.code !== 'INVALID_ARGUMENT') throw error;
      return {};
    }
  }

  #hear(id: string): void {
    const { scheduler } = this.#driver;
    const machine = scheduler.directory.machines.get(id);
    if (machine === undefined || this.#calling) return;
    this.#driver.inbox.post(() => scheduler.roomMade(machine));
    void this.refresh(machine);
  }

  #note({ machine, claimed }: HeldResources, run: Run, claim: Claim | undefined): Claim | undefined {
    let streak = this.#streaks.get(machine);
    if (claim) {
      if (streak !== undefined) streak.since = Infinity;
      return claim;
    }
    if (streak === undefined) {
      this.#streaks.set(machine, (streak = { since: Infinity, cost: claimed!.resources, runs: new Set() }));
      this.#pollLater(machine, streak);
    }
    streak.since = Math.min(streak.since, this.#driver.clock.now());
    streak.cost = claimed!.resources;
    streak.runs.add(run);
    return undefined;
  }

  #pollLater(machine: Machine, streak: RefusalStreak): void {
    const delay = this.#tracker.watch === undefined ? POLL_MILLISECONDS : WATCHED_POLL_MILLISECONDS;
    const poll = (): void => {
      const runs = [...streak.runs];
      streak.runs.clear();
      if (runs.length === 0 && machine.claims === 0) this.#streaks.delete(machine);
      else this.#pollLater(machine, streak);
      if (machine.claims > 0 && machine.refused.length > 0) streak.since = Infinity;
      if (this.#driver.clock.now() - streak.since >= LONGEST_REFUSAL) void this.#checkRefusal(machine, streak, runs);
      if (runs.length > 0) void this.refresh(machine);
      this.#driver.scheduler.roomMade(machine);
    };
    this.#driver.clock.setTimer(delay, () => this.#driver.inbox.post(poll));
  }

  /** A tracker that is shared may refuse for as long as others hold the room. Any other refusal is a fault. */
  async #checkRefusal(machine: Machine, streak: RefusalStreak, runs: readonly Run[]): Promise<void> {
    const { cost } = streak;
    if (this.#tracker.watch !== undefined) {
      const available = await this.#ask('available', () => this.#tracker.available(machine.id)).catch(() => ({}));
      if (!fits(cost, available ?? {})) streak.since = Infinity;
      // Once may be a race with another engine.
      if (this.#driver.clock.now() - streak.since < 2 * LONGEST_REFUSAL) return;
    }
    const fault =
      `has refused ${formatResources(cost)} on machine ${quote(machine.id)} for seconds, though this engine holds ` +
      'nothing there. Check it with checkTracker(). If others hold claims on it, give it a watch() method.';
    for (const run of runs) ownerOf(run).abort(pluginFault('ResourceTracker', this.#tracker, fault));
  }

  #inBackground(method: string, machine: Machine, call: () => unknown): void {
    const driver = this.#driver;
    this.#calling = true;
    try {
      const answer = call();
      if (!isThenable(answer)) return;
      const roomMade = (): void => driver.inbox.post(() => driver.scheduler.roomMade(machine));
      this.#track(this.#ask(method, () => answer).then(roomMade, (error: DagwrightError) => driver.warn(error)));
    } catch (cause) {
      driver.warn(this.#failure(method, cause));
    } finally {
      this.#calling = false;
    }
  }

  #track(promise: Promise<unknown>): void {
    const tracked: Promise<unknown> = promise.then(() => this.#unanswered.delete(tracked));
    this.#unanswered.add(tracked);
  }

  /** Rejects with an error that names the tracker, also if it does not answer. */
  #ask<Value>(method: string, call: () => Value | PromiseLike<Value>): Promise<Value> {
    return new Promise<Value>((resolve, reject) => {
      const answer = call();
      if (!isThenable(answer)) return resolve(answer);
      const late = (): void => reject(new Error(`no answer came in ${LONGEST_ANSWER / 1000} seconds`));
      const cancel = this.#driver.clock.setTimer(LONGEST_ANSWER, late);
      void Promise.resolve(answer).then(resolve, reject).finally(cancel);
    }).catch((cause: unknown) => Promise.reject(this.#failure(method, cause)));
  }

  #failure(method: string, cause: unknown): DagwrightError {
    if (cause instanceof DagwrightError && cause.code !== 'INVALID_ARGUMENT') return cause;
    return pluginFault('ResourceTracker', this.#tracker, `failed in ${method}(): ${describe(cause)}`, cause);
  }
}
