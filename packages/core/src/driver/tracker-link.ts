import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import { isThenable } from '../base/awaitable.js';
import { pluginFault } from '../plugins/plugin-fault.js';
import type { Claim, ResourceTracker } from '../plugins/resource-tracker.js';
import { checkResources, fits, formatResources, type Resources } from '../resources/resources.js';
import { LATER, Limit, LOCAL } from '../scheduler/index.js';
import type { ClaimPart, HeldResources, Machine, TrackedCapacity } from '../scheduler/index.js';
import type { DriverContext } from './driver-context.js';
import type { RunOwner } from './run-owner.js';
import { TrackerTurns } from './tracker-turns.js';

const POLL_MILLISECONDS = 50;
/** With `watch`, polling only makes up for news that was lost. */
const WATCHED_POLL_MILLISECONDS = 500;
/** How long a tracker may refuse what nothing stands in the way of, and how long it may take to answer. */
const LONGEST_REFUSAL = 3000;
const LONGEST_ANSWER = 30_000;
/** How long a run that has ended waits for its claims to be given back. */
const LONGEST_SETTLING = 2000;

/** A machine or a limit on which the tracker has been refusing. */
interface RefusalStreak {
  since: number;
  cost: Resources;
  /** Those that it has refused since the last poll. */
  readonly runs: Set<RunOwner>;
}

/** Asks the tracker on the scheduler's behalf, and sees that no tracker can hang a run. */
export class TrackerLink {
  readonly reusesClaims: boolean;
  readonly #driver: DriverContext;
  readonly #tracker: ResourceTracker;
  readonly #isOwn: boolean;
  readonly #localName: string;
  readonly #turns: TrackerTurns;
  /** What the engine was told that each machine has. The tracker can lower it, but not raise it. */
  readonly #stated = new WeakMap<TrackedCapacity, Resources>();
  readonly #streaks = new Map<TrackedCapacity, RefusalStreak>();
  readonly #unanswered = new Set<Promise<unknown>>();
  /** Those whose capacity is being read. Meanwhile others may have changed it (stale), or the engine itself has (wrong). */
  readonly #reading = new Map<TrackedCapacity, { isStale: boolean; isWrong: boolean }>();
  #setting: Promise<unknown> | undefined;
  #unwatch: (() => void) | undefined;
  /** What the tracker announces meanwhile is the engine's own doing. */
  #calling = false;
  #isClosed = false;

  /** `isOwn`: nobody else can know of the tracker. `localName`: what it knows `local` as. */
  constructor(driver: DriverContext, tracker: ResourceTracker, isOwn: boolean, localName = LOCAL) {
    this.reusesClaims = tracker.reusableClaims === true;
    this.#localName = localName;
    this.#driver = driver;
    this.#tracker = tracker;
    this.#isOwn = isOwn;
    this.#turns = new TrackerTurns(tracker, driver.clock, (id) => {
      for (const owner of this.#ownersNamed(id)) driver.inbox.post(() => driver.scheduler.roomMade(owner));
    });
  }

  /** Registers `local`: what is given, over what the tracker knew already, over what was detected. And the limits. */
  async start(detected: Resources, given: Resources): Promise<void> {
    const { scheduler } = this.#driver;
    const { local, limits } = scheduler.directory;
    const known = await this.#ask('capacity', () => this.#capacityOf(local));
    const capacity = Object.freeze({ ...detected, ...known, ...given });
    this.#stated.set(local, given);
    await this.#register(local, capacity);
    for (const limit of limits.ofEngine) await this.#register(limit, limit.capacity);
    this.#driver.inbox.post(() => scheduler.resize(local.id, capacity));
    if (!this.#isOwn) this.#unwatch = this.#tracker.watch?.((id) => this.#hear(id));
  }

  /** Changes some resources of `local`, and some limits: first in the tracker, and then in the engine. One call at a time. */
  setResources(amounts: Resources): Promise<TrackedCapacity[]> {
    const setting = (this.#setting ?? Promise.resolve()).then(() => this.#set(amounts));
    const settled = (this.#setting = setting.catch(() => undefined));
    return setting.finally(() => this.#setting === settled && (this.#setting = undefined));
  }

  async #set(amounts: Resources): Promise<TrackedCapacity[]> {
    const { local, limits } = this.#driver.scheduler.directory;
    const named = limits.ofEngine.filter(({ name }) => Object.hasOwn(amounts, name));
    const own = Object.fromEntries(Object.entries(amounts).filter(([name]) => !limits.byName.has(name)));
    const changes = new Map<TrackedCapacity, Resources>(
      named.map((limit) => [limit, { [limit.name]: amounts[limit.name] }]),
    );
    if (Object.keys(own).length > 0) changes.set(local, { ...local.capacity, ...own });
    for (const [owner, capacity] of changes) {
      // Another engine may have given the tracker more of some other resource than this one uses.
      const known = owner === local && !this.#isOwn ? await this.#ask('capacity', () => this.#capacityOf(local)) : {};
      await this.#register(owner, Object.freeze({ ...capacity, ...known, ...(owner === local && own) }));
      if (owner === local) this.#stated.set(local, { ...this.#stated.get(local), ...own });
      const reading = this.#reading.get(owner);
      if (reading !== undefined) reading.isStale = reading.isWrong = true;
      await new Promise<void>((resolve) =>
        this.#driver.inbox.post(() => resolve(this.#resize(owner, Object.freeze(capacity)))),
      );
    }
    return [...changes.keys()];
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

  request(held: HeldResources, part: ClaimPart): Claim | undefined | typeof LATER {
    const { owner, claimed } = part;
    const { request } = held.asker!;
    const run = held.asker!.owner as RunOwner;
    const per = owner instanceof Limit ? owner.per : undefined;
    const name = this.#nameOf(owner);
    if (!this.#turns.mayAsk(name)) return this.#note(part, run, undefined);
    let answer;
    try {
      answer = this.#tracker.request(name, claimed!.resources, per === undefined ? request : { ...request, per });
    } catch (cause) {
      run.abort(this.#failure('request', cause));
      return this.#note(part, run, undefined);
    }
    if (!isThenable(answer)) return this.#note(part, run, answer);
    const { scheduler } = this.#driver;
    const pending = answer;
    const answered = this.#ask('request', () => pending).then(
      (claim) => this.#driver.inbox.post(() => scheduler.claimAnswered(held, this.#note(part, run, claim))),
      (error: DagwrightError) => {
        run.abort(error);
        this.#driver.inbox.post(() => scheduler.claimAnswered(held, this.#note(part, run, undefined)));
        pending.then(
          (late) => late && this.release(owner, late),
          () => undefined,
        );
      },
    );
    this.#track(answered);
    return LATER;
  }

  release(owner: TrackedCapacity, claim: Claim): void {
    this.#turns.releasing(this.#nameOf(owner));
    this.#inBackground('release', owner, () => this.#tracker.release(claim));
  }

  releaseAfter(owner: TrackedCapacity, claim: Claim, milliseconds: number): boolean {
    if (this.#tracker.releaseAfter === undefined) return false;
    this.#inBackground('releaseAfter', owner, () => this.#tracker.releaseAfter!(claim, milliseconds));
    return true;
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
  async refresh(owner: TrackedCapacity): Promise<void> {
    if (this.#isOwn || this.#reading.has(owner)) return;
    const reading = { isStale: false, isWrong: false };
    this.#reading.set(owner, reading);
    const known = await this.#ask('capacity', () => this.#capacityOf(owner)).catch(() => ({}));
    this.#reading.delete(owner);
    if (reading.isStale) void this.refresh(owner);
    if (reading.isWrong) return;
    const capacity: Record<string, number> = { ...owner.capacity, ...known };
    for (const [name, amount] of Object.entries(this.#stated.get(owner) ?? {})) {
      capacity[name] = Math.min(capacity[name] ?? amount, amount);
    }
    if (JSON.stringify(capacity) !== JSON.stringify(owner.capacity))
      this.#driver.inbox.post(() => this.#resize(owner, Object.freeze(capacity)));
  }

  /** Claims on rates may still be given back afterwards, and a tracker that has closed need not take them. */
  close(): void {
    this.#isClosed = true;
    this.#unwatch?.();
    this.#turns.close();
  }

  #nameOf(owner: TrackedCapacity): string {
    return owner === this.#driver.scheduler.directory.local ? this.#localName : owner.id;
  }

  #ownersNamed(id: string): TrackedCapacity[] {
    const { local, machines, limits } = this.#driver.scheduler.directory;
    const owners = new Set([local, machines.get(id) ?? local, ...limits.ofEngine]);
    return [...owners].filter((owner) => this.#nameOf(owner) === id);
  }

  #register(owner: TrackedCapacity, capacity: Resources): Promise<void> {
    return this.#ask('register', () => this.#tracker.register(this.#nameOf(owner), capacity));
  }

  #resize(owner: TrackedCapacity, capacity: Resources): void {
    const { scheduler } = this.#driver;
    if (owner instanceof Limit) scheduler.resizeLimit(owner, Object.freeze({ [owner.name]: capacity[owner.name] }));
    // It may have been lost meanwhile, and must not come back without workers.
    else if (scheduler.directory.machines.get(owner.id) === owner) scheduler.resize(owner.id, capacity);
  }

  async #capacityOf(owner: TrackedCapacity): Promise<Resources> {
    const id = this.#nameOf(owner);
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
    if (this.#calling) return;
    for (const owner of this.#ownersNamed(id)) {
      this.#driver.inbox.post(() => scheduler.roomMade(owner));
      const reading = this.#reading.get(owner);
      if (reading === undefined) void this.refresh(owner);
      else reading.isStale = true;
    }
  }

  #note({ owner, claimed }: ClaimPart, run: RunOwner, claim: Claim | undefined): Claim | undefined {
    let streak = this.#streaks.get(owner);
    if (!this.#isClosed) this.#turns.answered(this.#nameOf(owner), Boolean(claim));
    if (claim) {
      if (streak !== undefined) streak.since = Infinity;
      return claim;
    }
    if (streak === undefined) {
      this.#streaks.set(owner, (streak = { since: Infinity, cost: claimed!.resources, runs: new Set() }));
      this.#pollLater(owner, streak);
    }
    streak.since = Math.min(streak.since, this.#driver.clock.now());
    streak.cost = claimed!.resources;
    streak.runs.add(run);
    return undefined;
  }

  #pollLater(owner: TrackedCapacity, streak: RefusalStreak): void {
    const delay = this.#tracker.watch === undefined ? POLL_MILLISECONDS : WATCHED_POLL_MILLISECONDS;
    const poll = (): void => {
      const runs = [...streak.runs];
      streak.runs.clear();
      if (runs.length === 0 && owner.claims === 0) this.#streaks.delete(owner);
      else this.#pollLater(owner, streak);
      if (owner.claims > 0 && owner.refused.size > 0) streak.since = Infinity;
      if (this.#driver.clock.now() - streak.since >= LONGEST_REFUSAL) void this.#checkRefusal(owner, streak, runs);
      if (runs.length > 0) void this.refresh(owner);
      this.#driver.scheduler.roomMade(owner);
    };
    this.#driver.clock.setTimer(delay, () => this.#driver.inbox.post(poll));
  }

  /** A tracker that is shared may refuse for as long as others hold the room. Any other refusal is a fault. */
  async #checkRefusal(owner: TrackedCapacity, streak: RefusalStreak, runs: readonly RunOwner[]): Promise<void> {
    const name = this.#nameOf(owner);
    const { cost } = streak;
    if (this.#tracker.watch !== undefined) {
      const available = await this.#ask('available', () => this.#tracker.available(name)).catch(() => ({}));
      if (!fits(cost, available ?? {})) streak.since = Infinity;
      // Once may be a race with another engine.
      if (this.#driver.clock.now() - streak.since < 2 * LONGEST_REFUSAL) return;
    }
    const fault =
      `has refused ${formatResources(cost)} on machine ${quote(name)} for seconds, though this engine holds ` +
      'nothing there. Check it with checkTracker(). If others hold claims on it, give it a watch() method.';
    for (const run of runs) run.abort(pluginFault('ResourceTracker', this.#tracker, fault));
  }

  #inBackground(method: string, owner: TrackedCapacity, call: () => unknown): void {
    const driver = this.#driver;
    const warn = (error: DagwrightError): unknown => this.#isClosed || driver.warn(error);
    this.#calling = true;
    try {
      const answer = call();
      if (!isThenable(answer)) return;
      const roomMade = (): void => driver.inbox.post(() => driver.scheduler.roomMade(owner, method !== 'register'));
      this.#track(this.#ask(method, () => answer).then(roomMade, warn));
    } catch (cause) {
      warn(this.#failure(method, cause));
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
