import type { DagwrightError } from 'dagwright/core';
import type { Environment } from '../environment/environment.js';
import type { RunHistory } from '../history.js';

type Code = DagwrightError['code'];

/** What `maxRuns` and `close` must do to a run, and what they may. */
export class AdmissionRules {
  readonly #env: Environment;
  /** Runs in flight that count against `maxRuns`, and nested ones that may, since their parent is gone. */
  readonly #counted = new Set<RunHistory>();
  readonly #doubtful = new Set<RunHistory>();
  readonly #mayBeOverloaded = new Set<RunHistory>();
  #isClosed = false;
  #cancelsAt = Infinity;

  constructor(env: Environment) {
    this.#env = env;
  }

  closed(drain: number): void {
    this.#isClosed = true;
    this.#cancelsAt = Math.min(this.#cancelsAt, this.#env.clock.now() + drain);
  }

  /** Returns the code that the run must be refused with, if any. */
  began(run: RunHistory, isNested: boolean): Code | undefined {
    const { maxRuns = Infinity } = this.#env.scenario;
    const { parent, script } = run;
    if (isNested) {
      // A stream begins only when it is first read, by when a parent that does not await it may have returned.
      const mayBeLate = script.items !== undefined && parent?.script.nesting?.isAwaited === false;
      if (mayBeLate || parent?.isLive === false) this.#doubtful.add(run);
      return undefined;
    }
    if (this.#isClosed) return 'CLOSED';
    if (this.#counted.size >= maxRuns) return 'OVERLOADED';
    if (this.#counted.size + this.#doubtful.size >= maxRuns) this.#mayBeOverloaded.add(run);
    this.#counted.add(run);
    return undefined;
  }

  ended(run: RunHistory): void {
    this.#counted.delete(run);
    this.#doubtful.delete(run);
  }

  allows(run: RunHistory, code: Code): boolean {
    const { clock, scenario } = this.#env;
    const isCancelled = clock.now() >= this.#cancelsAt;
    const isOrphan = this.#doubtful.has(run);
    if (code === 'ABORTED') return isCancelled;
    if (code === 'CLOSED') return isCancelled || (isOrphan && this.#isClosed);
    return code === 'OVERLOADED' && (this.#mayBeOverloaded.has(run) || (isOrphan && scenario.maxRuns !== undefined));
  }
}
