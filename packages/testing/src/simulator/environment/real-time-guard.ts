/*
 * An engine that reads a store depends on real time in two ways: it imports its code for stores on use, and it pauses
 * whenever `performance.now()` says that it has worked for some milliseconds. Either would let virtual time run ahead of
 * it, and make a seed go another way on a busy machine.
 */
import { createEngine, Graph, type Store } from 'dagwright';

/** Under a loader such as tsx, most imports of a loaded module take more than microtasks, but not all. */
const IMPORTS_TRIED = 32;
/** A loader answers roughly in order, so an import is over by the time that this many later ones are. */
const IMPORTS_AWAITED = 3;

let areImportsSlow: Promise<boolean> | undefined;
let frozenGuards = 0;
let ownNow: PropertyDescriptor | undefined;

/** Keeps real time from an engine that has a store. */
export class RealTimeGuard {
  readonly #time = performance.now();
  readonly #areImportsSlow: boolean;
  /** Runs that have been asked for and have not started. Each imports once, at a moment that cannot be seen. */
  readonly #starting = new Set<object>();
  #mayBeImporting = false;
  #isFrozen = false;

  static async create(): Promise<RealTimeGuard> {
    return new RealTimeGuard(await (areImportsSlow ??= loadStoreCode()));
  }

  private constructor(areImportsSlow: boolean) {
    this.#areImportsSlow = areImportsSlow;
  }

  runBegan(run: object): void {
    this.#starting.add(run);
    this.#mayBeImporting = true;
  }

  /** Or has ended. A stream imports just after its start. */
  runStarted(run: object): void {
    if (this.#starting.delete(run)) this.#mayBeImporting = true;
  }

  /** Stops `performance.now()` until `thaw`, and outlasts any import that the engine has begun. */
  async settle(): Promise<void> {
    this.#freeze();
    if (!this.#areImportsSlow) return;
    // What the last timer set off may begin a run some microtasks from now.
    await endOfMicrotasks();
    this.#mayBeImporting ||= this.#starting.size > 0;
    while (this.#mayBeImporting) {
      this.#mayBeImporting = false;
      for (let count = 0; count < IMPORTS_AWAITED; count++) await import('./random.js');
      await endOfMicrotasks();
    }
  }

  /** For as long as other code than the engine's may run. */
  thaw(): void {
    if (!this.#isFrozen) return;
    this.#isFrozen = false;
    if (--frozenGuards > 0) return;
    if (ownNow === undefined) Reflect.deleteProperty(performance, 'now');
    else Object.defineProperty(performance, 'now', ownNow);
  }

  #freeze(): void {
    if (this.#isFrozen) return;
    this.#isFrozen = true;
    if (frozenGuards++ > 0) return;
    ownNow = Object.getOwnPropertyDescriptor(performance, 'now');
    Object.defineProperty(performance, 'now', { value: () => this.#time, configurable: true, writable: true });
  }
}

/** Says whether imports are slow. */
async function loadStoreCode(): Promise<boolean> {
  const nothing = (): undefined => undefined;
  const no = (): boolean => false;
  const store: Store = { get: nothing, has: no, set: nothing, openJob: nothing, readJob: nothing, deleteJob: no };
  const graph = new Graph();
  graph.add(nothing, []);
  const engine = createEngine({ store });
  await engine.run(graph).finally(() => engine.close());

  await import('./random.js');
  for (let count = 0; count < IMPORTS_TRIED; count++) {
    if (await Promise.race([import('./random.js').then(no), endOfMicrotasks().then(() => true)])) return true;
  }
  return false;
}

async function endOfMicrotasks(): Promise<void> {
  await Promise.resolve();
  await new Promise((resume) => process.nextTick(resume));
}
