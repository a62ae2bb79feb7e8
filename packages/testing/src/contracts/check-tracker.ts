import { describe, fromGrains, quote, rules } from 'dagwright/core';
import type { Awaitable, Claim, Resources, ResourceTracker } from 'dagwright/core';
import { broken, checkFactory, ensure, runContract, show, type ContractOptions } from './run-contract.js';
import { MACHINES, TRACKER_EXAMPLES, trackerCases, type Call, type TrackerCase } from './tracker-cases.js';
import { checkRates, requestWithFacts } from './tracker-facts.js';
import { TrackerState, type Outcome } from './tracker-model.js';

export interface TrackerContractOptions extends ContractOptions {
  /** The trackers that `create` makes share their claims. Each case then uses two, and checks their `watch`. */
  readonly shared?: boolean;
}

const METHODS = ['register', 'unregister', 'capacity', 'available', 'request', 'release'] as const;

/** Leaves a tracker its own way to round, and is far below any amount in a case. */
const TOLERANCE = 2e-3;

/**
 * Rejects with CONTRACT_BROKEN unless the tracker's answers, to calls in turn and to calls that overlap, are those of
 * an exact ledger that takes the calls one at a time, and claims on a rate end when they should.
 */
export async function checkTracker(
  create: () => Awaitable<ResourceTracker>,
  options: TrackerContractOptions = {},
): Promise<void> {
  checkFactory('checkTracker', create);

  async function test(steps: TrackerCase | 'rates', doing: (activity: string) => void): Promise<void> {
    doing('Making the tracker');
    const trackers = options.shared ? [await create(), await create()] : [await create()];
    for (const method of METHODS) {
      ensure(typeof trackers[0]?.[method] === 'function', `The tracker has no method "${method}".`);
    }
    const { reusableClaims } = trackers[0];
    ensure(
      reusableClaims === undefined || typeof reusableClaims === 'boolean',
      `The tracker's "reusableClaims" is ${describe(reusableClaims)}. It must be true, false or left out.`,
    );
    const trial = new Trial(trackers, doing);
    try {
      if (steps === 'rates') await checkRates(trackers, doing);
      else for (const calls of steps) await trial.step(calls);
      await trial.finish();
    } catch (error) {
      await trial.clear(() => {}).catch(() => {});
      throw error;
    }
    await trial.clear(doing);
  }

  await runContract<TrackerCase | 'rates'>(
    {
      name: 'checkTracker',
      cases: trackerCases(),
      examples: [...TRACKER_EXAMPLES, 'rates'],
      runs: 200,
      rules: { shared: rules.boolean },
      test,
      show: (steps) =>
        steps === 'rates' ? 'Claims on a rate' : steps.map((calls) => calls.map(showCall).join(' with ')).join('\n'),
    },
    options,
  );
}

/** One case. Calls go to the trackers in turn, and a claim goes back to the one that granted it. */
class Trial {
  readonly #trackers: readonly ResourceTracker[];
  readonly #doing: (activity: string) => void;
  readonly #claims: { readonly claim: Claim; readonly tracker: ResourceTracker }[] = [];
  /** Machines that are registered, and stay so during the current step. */
  readonly #known = new Set<string>();
  #states = [new TrackerState(true), new TrackerState(false)];
  #turn = 0;

  constructor(trackers: readonly ResourceTracker[], doing: (activity: string) => void) {
    this.#trackers = trackers;
    this.#doing = doing;
  }

  async step(calls: readonly Call[]): Promise<void> {
    const shown = calls.map(showCall).join(' with ');
    this.#doing(shown);
    const granted = this.#claims.length;
    const settled = await Promise.allSettled(calls.map((call) => this.#make(call, granted)));
    const outcomes = settled.flatMap((result) => {
      if (result.status === 'rejected') throw result.reason;
      return result.value ?? [];
    });
    const states = this.#states.flatMap((state) => state.afterAll(outcomes));
    if (states.length === 0) throw broken(this.#explain(outcomes));
    this.#states = [...new Map(states.map((state) => [state.key, state])).values()];

    for (const call of calls) if (call.method === 'register') this.#known.add(call.machine);
    for (const call of calls) if (call.method === 'unregister') this.#known.delete(call.machine);
    this.#doing(`capacity() or available() after ${shown}`);
    await Promise.all(MACHINES.map((machine) => this.#compare(machine, `After ${shown}`)));
  }

  /** Releases all claims, which must give all of the room back. */
  async finish(): Promise<void> {
    this.#doing('Releasing every claim');
    await Promise.all(this.#claims.map(async ({ claim, tracker }) => tracker.release(claim)));
    for (const claim of this.#claims.keys()) {
      this.#states = this.#states.flatMap((state) => state.afterAll([{ method: 'release', claim }]));
    }
    this.#claims.length = 0;
    await Promise.all(MACHINES.map((machine) => this.#compare(machine, 'After every claim was released')));
    await this.#checkWatch();
  }

  /** Leaves nothing behind on a server for the next case. */
  async clear(doing: (activity: string) => void): Promise<void> {
    doing('unregister() or close()');
    try {
      for (const { claim, tracker } of this.#claims) await tracker.release(claim);
      await Promise.all(MACHINES.map((machine) => this.#on(machine, () => this.#trackers[0].unregister(machine))));
    } finally {
      for (const tracker of new Set(this.#trackers)) await tracker.close?.();
    }
  }

  async #make(call: Call, granted: number): Promise<Outcome | undefined> {
    const tracker = this.#trackers[this.#turn++ % this.#trackers.length];
    for (let turn = 0; turn < (call.after ?? 0); turn++) await Promise.resolve();
    if (call.method === 'release') {
      if (granted === 0) return undefined;
      const number = granted - 1 - (call.claim % granted);
      await this.#claims[number].tracker.release(this.#claims[number].claim);
      return { method: 'release', claim: number };
    }
    const { machine } = call;
    if (call.method === 'register') await tracker.register(machine, Object.freeze({ ...call.capacity }));
    if (call.method === 'unregister') await this.#on(machine, () => tracker.unregister(machine));
    if (call.method !== 'request') return call;

    const claim = await this.#on(machine, () => requestWithFacts(tracker, machine, call.cost, this.#turn));
    if (claim === undefined) return call;
    ensure(claim, `${showCall(call)} returned ${describe(claim)}. It must return a claim, or undefined.`);
    return { ...call, claim: this.#claims.push({ claim, tracker }) - 1 };
  }

  /** A tracker may throw when it is asked about a machine that it does not know. */
  async #on<Answer>(machine: string, ask: () => Awaitable<Answer>): Promise<Answer | undefined> {
    try {
      return await ask();
    } catch (error) {
      if (this.#known.has(machine)) throw error;
      return undefined;
    }
  }

  async #compare(machine: string, when: string): Promise<void> {
    const tracker = this.#trackers[this.#turn % this.#trackers.length];
    const methods = ['capacity', 'available'] as const;
    const answers = await Promise.all(methods.map((method) => this.#on(machine, () => tracker[method](machine))));
    for (const [index, method] of methods.entries()) {
      const answer = answers[index] ?? (this.#known.has(machine) ? undefined : {});
      const expected = (state: TrackerState): Resources =>
        method === 'capacity' ? (state.capacity(machine) ?? {}) : availableIn(state, machine);
      const states = this.#states.filter((state) => isNear(answer, expected(state)));
      if (states.length === 0) {
        const right = show(expected(this.#states[0]));
        throw broken(`${when}, ${method}(${quote(machine)}) is ${show(answer)}, but should be ${right}.`);
      }
      this.#states = states;
    }
  }

  async #checkWatch(): Promise<void> {
    const [watcher, other = watcher] = this.#trackers;
    if (watcher.watch === undefined) return;
    const [machine] = MACHINES;
    const makeRoom = async (): Promise<void> => other.release((await requestWithFacts(other, machine, { cpu: 1 }, 0))!);
    await other.register(machine, { cpu: 1 });
    this.#doing('watch()');
    let strays = 0;
    const stopAtOnce: unknown = watcher.watch(() => strays++);
    ensure(typeof stopAtOnce === 'function', `watch() returned ${describe(stopAtOnce)}, not the way to stop.`);
    await stopAtOnce();
    strays = 0;

    let isHeard = false;
    const stop = watcher.watch((changed) => (isHeard ||= changed === machine));
    await makeRoom();
    this.#doing('Waiting for watch() to tell of room that another tracker made');
    // A subscription takes a moment to reach a server, so room is made again until it is heard of.
    for (let wait = 1; this.#trackers.length > 1 && !isHeard && wait < 2_000; wait *= 2) {
      await new Promise((resume) => setTimeout(resume, wait));
      if (!isHeard) await makeRoom();
    }
    stop();
    ensure(isHeard || this.#trackers.length === 1, 'watch() did not tell of room that another tracker made.');
    ensure(strays === 0, 'A listener of watch() was called after it was stopped.');
  }

  #explain(outcomes: readonly Outcome[]): string {
    const requests = outcomes.filter((outcome) => outcome.method === 'request');
    const results = requests.map(
      ({ machine, cost, claim }) =>
        `request(${quote(machine)}, ${show(cost)}) was ${claim === undefined ? 'refused' : 'granted'}`,
    );
    const rooms = [...new Set(requests.map(({ machine }) => machine))].map(
      (machine) => `${quote(machine)} had ${show(availableIn(this.#states[0], machine))} available`,
    );
    const race = outcomes.length > 1 ? ' The calls overlapped, and no order of them gives these answers.' : '';
    return `${results.join(', and ')}, when ${rooms.join(' and ')}.${race}`;
  }
}

function availableIn(state: TrackerState, machine: string): Resources {
  const room = Object.entries(state.room(machine));
  return Object.fromEntries(room.map(([name, grains]) => [name, fromGrains(Math.max(0, grains))]));
}

/** An amount that is absent, or below zero, counts as zero. */
function isNear(answer: Resources | undefined, expected: Resources): boolean {
  if (typeof answer !== 'object' || answer === null) return false;
  return Object.keys({ ...answer, ...expected }).every(
    (name) => Math.abs(Math.max(0, answer[name] ?? 0) - (expected[name] ?? 0)) < TOLERANCE,
  );
}

function showCall(call: Call): string {
  if (call.method === 'release') return `release(claims.at(${-1 - call.claim}))`;
  if (call.method === 'unregister') return `unregister(${quote(call.machine)})`;
  return `${call.method}(${quote(call.machine)}, ${show(call.method === 'register' ? call.capacity : call.cost)})`;
}
