import type { Awaitable, Journal, JournalReader, Store } from 'dagwright/core';
import { ScriptedFailure } from '../checks/scripted-failure.js';
import type { Environment } from '../environment/environment.js';
import type { StoreScript } from '../scenarios/scenario.js';

type Entries = Map<string, Uint8Array>;

/** A store in memory whose calls take virtual time and fail, and whose cache forgets. */
export class SimulatedStore implements Store {
  readonly bestEffort: boolean;
  /** When it last failed a call or forgot an entry, and when it last found a job open. */
  failedAt = -Infinity;
  lockedAt = -Infinity;
  readonly #env: Environment;
  readonly #script: StoreScript;
  readonly #cache: Entries = new Map();
  readonly #jobs = new Map<string, Entries>();
  readonly #open = new Set<string>();

  constructor(env: Environment, script: StoreScript) {
    this.#env = env;
    this.#script = script;
    this.bestEffort = script.bestEffort;
  }

  get(key: string): Awaitable<Uint8Array | undefined> {
    return this.#call(`get ${key.slice(0, 6)}`, () => {
      if (this.#env.random.chance(this.#script.forgets) && this.#cache.delete(key))
        this.failedAt = this.#env.clock.now();
      return this.#cache.get(key);
    });
  }

  has(key: string): Awaitable<boolean> {
    return this.#call(`has ${key.slice(0, 6)}`, () => this.#cache.has(key));
  }

  set(key: string, entry: Uint8Array): Awaitable<void> {
    return this.#call(`set ${key.slice(0, 6)}`, () => void this.#cache.set(key, entry));
  }

  openJob(name: string): Awaitable<Journal | undefined> {
    return this.#call(`open ${name}`, () => {
      if (!this.#open.has(name)) return this.#openJournal(name);
      this.lockedAt = this.#env.clock.now();
      return undefined;
    });
  }

  readJob(name: string): JournalReader | undefined {
    const entries = this.#jobs.get(name);
    return entries && { keys: [...entries.keys()], get: (key) => entries.get(key) };
  }

  deleteJob(name: string): boolean {
    if (!this.#open.has(name)) this.#jobs.delete(name);
    return !this.#open.has(name);
  }

  /** Once the engine has closed. */
  checkAllClosed(): void {
    for (const name of this.#open) this.#env.log.ensure(false, () => `The journal of ${name} was never closed.`);
  }

  #openJournal(name: string): Journal {
    const { log } = this.#env;
    const entries = this.#jobs.get(name) ?? new Map<string, Uint8Array>();
    this.#jobs.set(name, entries);
    this.#open.add(name);
    let [writes, isClosed] = [0, false];
    return {
      keys: [...entries.keys()],
      get: (key) => this.#call(`read ${key} of ${name}`, () => entries.get(key)),
      set: (key, entry) => {
        log.ensure(!isClosed, () => `The journal of ${name} was written to after it was closed.`);
        writes++;
        return this.#call(
          `record ${key} of ${name}`,
          () => void entries.set(key, entry),
          () => writes--,
        );
      },
      close: () => {
        log.ensure(!isClosed && writes === 0, () => `The journal of ${name} was closed twice, or during a write.`);
        isClosed = true;
        return this.#call(
          `close ${name}`,
          () => undefined,
          () => this.#open.delete(name),
        );
      },
    };
  }

  /** `always` is done even if the call fails. */
  #call<Answer>(action: string, answer: () => Answer, always?: () => unknown): Awaitable<Answer> {
    const { clock, random, log } = this.#env;
    const { longestDelay, fails } = this.#script;
    const act = (): Answer => {
      const hasFailed = random.chance(fails);
      always?.();
      log.note(() => `store: ${action}${hasFailed ? ' fails' : ''}`);
      if (!hasFailed) return answer();
      this.failedAt = clock.now();
      throw new ScriptedFailure('The store failed, as its script says.');
    };
    return longestDelay === undefined ? act() : clock.sleep(random.delay(longestDelay)).then(act);
  }
}
