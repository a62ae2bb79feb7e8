import { describe, fits } from 'dagwright/core';
import type { Awaitable, Claim, ClaimRequest, Resources, ResourceTracker } from 'dagwright/core';
import { show } from '../../contracts/run-contract.js';
import { ResourceTotals } from '../checks/resource-totals.js';
import type { CallMonitor } from '../checks/call-monitor.js';
import { isRequestFor } from '../checks/claim-requests.js';
import { channel } from '../environment/channel.js';
import type { Environment } from '../environment/environment.js';
import type { CallHistory } from '../history.js';
import { claimsFor, extremeCapacity, limitOfMachine } from '../scenarios/limits.js';

const FOREIGN_REQUEST: ClaimRequest = { run: { id: 0, tenant: undefined, priority: 0 }, node: 'other', task: 'other' };

interface Held {
  readonly claim: Claim;
  readonly machine: string;
  readonly cost: Resources;
  readonly request: ClaimRequest;
}

/** Stands between the engine and a tracker: delays calls and answers as a network would, and accounts for each claim. */
export class AuditedTracker implements ResourceTracker {
  readonly name: string;
  readonly reusableClaims: boolean;
  readonly watch: ResourceTracker['watch'];
  /** In virtual time, and so never the tracker's own. */
  readonly releaseAfter: ResourceTracker['releaseAfter'];
  readonly #env: Environment;
  readonly #monitor: CallMonitor;
  readonly #tracker: ResourceTracker;
  readonly #calls: (arrive: () => void) => void;
  /** What the engine holds, by the stand-in that it was given, since a tracker's own claims need not differ. */
  readonly #held = new Map<Claim, Held>();
  /** Claims that no call has been seen to start under, unless claims may be reused. */
  readonly #unused = new Set<Held>();
  /** What the engine and other engines hold. */
  readonly #granted = new ResourceTotals();
  /** Machines on which the engine was refused, and has released nothing since. */
  readonly #refused = new Set<string>();
  readonly #registered = new Set<string>();
  /** Machines that have left at some time. Their claims went with them, though one may still be on its way. */
  readonly #departed = new Set<string>();
  #unanswered = 0;

  constructor(env: Environment, monitor: CallMonitor, tracker: ResourceTracker) {
    const { clock, scenario } = env;
    this.name = tracker.constructor === Object ? 'simulated' : tracker.constructor.name;
    this.reusableClaims = tracker.reusableClaims === true && scenario.tracker.wantsEveryCall !== true;
    this.releaseAfter = scenario.tracker.hasReleaseAfter
      ? (claim, delay) => this.#releaseAfter(claim, delay)
      : undefined;
    if (!this.reusableClaims) monitor.onStart.push((call) => this.#checkAskedFor(call));
    this.#env = env;
    this.#monitor = monitor;
    this.#tracker = tracker;
    this.#calls = channel(env, scenario.tracker.longestDelay ?? 0);
    this.watch = tracker.watch && ((hear) => tracker.watch!((machine) => clock.setTimer(0, () => hear(machine))));
    for (const { machine, at, duration } of scenario.tracker.foreignClaims) {
      clock.at(at, () => this.#guard(this.#compete(machine, duration)));
    }
  }

  register(machine: string, capacity: Resources): Awaitable<void> {
    const register = (): Awaitable<void> => this.#tracker.register(machine, capacity);
    return this.#call('register', register, () => void this.#registered.add(machine));
  }

  unregister(machine: string): Awaitable<void> {
    this.#departed.add(machine);
    return this.#call('unregister', () => this.#tracker.unregister(machine), ignore);
  }

  capacity(machine: string): Awaitable<Resources> {
    return this.#call('capacity', () => this.#tracker.capacity(machine), same);
  }

  available(machine: string): Awaitable<Resources> {
    return this.#call('available', () => this.#tracker.available(machine), same);
  }

  request(machine: string, cost: Resources, request: ClaimRequest): Awaitable<Claim | undefined> {
    const { log } = this.#env;
    const hand = (claim: Claim | undefined): Claim | undefined => {
      this.#unanswered--;
      log.note(() => `${show(cost)} on ${machine} is ${claim ? 'granted' : 'refused'}`);
      if (!claim) {
        this.#refused.add(machine);
        return undefined;
      }
      const standIn = { units: claim.units };
      log.tally.claims++;
      const held = { claim, machine, cost, request };
      this.#held.set(standIn, held);
      if (!this.reusableClaims) this.#unused.add(held);
      this.#grant(machine, cost);
      this.#monitor.granted(machine, cost);
      return standIn;
    };
    this.#unanswered++;
    return this.#call('request', () => this.#tracker.request(machine, cost, request), hand);
  }

  release(standIn: Claim): Awaitable<void> {
    this.#refused.delete(this.#held.get(standIn)?.machine ?? '');
    return this.#release(standIn);
  }

  /** Undefined while the engine has to wait for a refusal to pass. */
  unclaimed(machine: string): Resources | undefined {
    if (this.#refused.has(machine)) return undefined;
    const granted = this.#granted.of(machine);
    const capacity = Object.entries(this.#monitor.capacities.least(machine));
    return Object.fromEntries(capacity.map(([name, amount]) => [name, amount - (granted[name] ?? 0)]));
  }

  /** What the engine holds. Undefined while it waits for an answer, or may not have acted on a refusal. */
  heldOn(machine: string): Resources | undefined {
    if (this.#unanswered > 0 || this.#refused.size > 0) return undefined;
    // The engine's own timer for a claim on a rate may fire just after this one's.
    if (this.releaseAfter !== undefined && limitOfMachine(machine) !== undefined) return undefined;
    const totals = new ResourceTotals();
    for (const held of this.#held.values()) totals.add(held.machine, held.cost, 1);
    return totals.of(machine);
  }

  /** Once nothing runs any more. */
  async checkAllReleased(): Promise<void> {
    const { log } = this.#env;
    for (const { machine, cost } of this.#held.values()) {
      log.ensure(false, () => `A claim of ${show(cost)} on ${machine} was never released.`);
    }
    for (const machine of this.#registered) {
      // A tracker may throw for a machine that has left.
      const ask = async (method: 'capacity' | 'available'): Promise<Resources> => this.#tracker[method](machine);
      const [capacity, available] = await Promise.all([ask('capacity'), ask('available')]).catch(() => [{}, {}]);
      log.ensure(
        Object.entries(capacity ?? {}).every(([name, amount]) => (available as Resources)[name] > amount - 1e-6),
        () => `With every claim released, the tracker has ${show(available)} of ${show(capacity)} on ${machine}.`,
      );
    }
  }

  /** Leaves nothing behind on a server for the next seed. */
  async clear(): Promise<void> {
    for (const { claim } of this.#held.values()) await this.#tracker.release(claim);
    await Promise.allSettled([...this.#registered].map(async (machine) => this.#tracker.unregister(machine)));
    await this.#tracker.close?.();
  }

  #release(standIn: Claim): Awaitable<void> {
    const { log } = this.#env;
    const held = this.#held.get(standIn);
    log.ensure(this.#held.delete(standIn), () => 'A claim was released twice.');
    if (held === undefined) return undefined;
    const { claim, machine, cost } = held;
    log.note(() => `${show(cost)} on ${machine} is released`);
    this.#granted.add(machine, cost, -1);
    this.#monitor.released(machine, cost);
    return this.#call('release', () => this.#tracker.release(claim), ignore);
  }

  #releaseAfter(standIn: Claim, delay: number): void {
    this.#env.clock.setTimer(delay, () => this.#guard((async () => this.#release(standIn))()));
  }

  /** Each call needs claims of its own, unless it borrows them. */
  #checkAskedFor(call: CallHistory): void {
    const { log, scenario } = this.#env;
    const { nodes, site, script } = call;
    if (script.task?.group === undefined ? call.run.isNested : scenario.mostNestedRuns > 0) return;
    for (const [machine] of claimsFor(scenario, site.machine, script.options.cost)) {
      // The items of a stream have equal requests, so which of them this call has used cannot be told.
      const isOwn = (held: Held): boolean => held.machine === machine && isRequestFor(held.request, call);
      const unused = [...this.#unused].findLast(isOwn);
      log.ensure(
        unused !== undefined && this.#unused.delete(unused) && [...this.#held.values()].some(isOwn),
        () => `Node ${nodes[0].name} started, but the tracker was not asked for it on ${machine}.`,
      );
    }
  }

  async #compete(machine: string, duration: number): Promise<void> {
    const { clock, log } = this.#env;
    if (!this.#registered.has(machine)) return;
    const name = limitOfMachine(machine) ?? 'cpu';
    const cost = { [name]: 1 };
    const claim = await this.#call('request', () => this.#tracker.request(machine, cost, FOREIGN_REQUEST), same);
    if (!claim) return;
    log.note(() => `another engine takes 1 ${name} on ${machine} for ${duration.toFixed(3)} ms`);
    this.#grant(machine, cost);
    await clock.sleep(duration);
    this.#granted.add(machine, cost, -1);
    await this.#call('release', () => this.#tracker.release(claim), ignore);
  }

  #guard(work: Promise<void>): void {
    work.catch((error: unknown) => this.#env.log.ensure(false, () => `The tracker threw: ${describe(error)}`));
  }

  #grant(machine: string, cost: Resources): void {
    const { log, scenario } = this.#env;
    this.#granted.add(machine, cost, 1);
    const [granted, capacity] = [this.#granted.of(machine), extremeCapacity(scenario, machine, Math.max)];
    log.ensure(
      fits(granted, capacity) || this.#departed.has(machine),
      () => `The tracker has granted ${show(granted)} on ${machine}, which has ${show(capacity)}.`,
    );
  }

  /** `hand` sees the answer at the moment when the caller gets it. */
  #call<Answer, Handed>(
    method: string,
    ask: () => Awaitable<Answer>,
    hand: (answer: Answer) => Handed,
  ): Awaitable<Handed> {
    const { clock, random, scenario } = this.#env;
    const { longestDelay } = scenario.tracker;
    const later = (answer: PromiseLike<Answer>): Promise<Handed> => {
      clock.waitFor(answer, `The tracker's ${method}()`);
      const arrival = clock.now() + random.delay(longestDelay ?? 0);
      return new Promise((resume) => clock.deliverAt(arrival, () => resume(answer))).then((value) =>
        hand(value as Answer),
      );
    };
    if (longestDelay !== undefined) {
      return new Promise((resolve) => this.#calls(() => resolve(later((async () => ask())()))));
    }
    const answer = ask();
    return typeof (answer as PromiseLike<Answer>)?.then === 'function'
      ? later(answer as PromiseLike<Answer>)
      : hand(answer as Answer);
  }
}

const same = <Value>(value: Value): Value => value;

function ignore(): void {}
