import type { TaskContext } from '../../graph/task.js';
import { SETTLED, type Attempt } from '../../scheduler/attempt.js';
import { NO_UNITS, type Units } from '../../scheduler/claims/hold.js';
import type { Run } from '../../scheduler/run.js';
import { MAIN } from '../../scheduler/workers/worker.js';
import { executionOf } from '../../engine/runs/execution.js';

/** What few calls need. */
interface Extras {
  attempt?: Attempt;
  number?: number;
  units?: Units;
  controller?: AbortController;
}

/** `this` of a call in the calling thread. Most calls never look at it, so it holds little but its place. */
export class MainContext implements TaskContext<unknown> {
  readonly #run: Run;
  readonly #cell: number;
  #extras: Extras | undefined;

  constructor(run: Run, cell: number) {
    this.#run = run;
    this.#cell = cell;
  }

  // Static, so that tasks do not find these on `this`.

  static attach(context: MainContext, attempt: Attempt): void {
    const extras = (context.#extras ??= {});
    extras.attempt = attempt;
    extras.number = context.attempt;
    attempt.context = context;
  }

  static abort(context: MainContext, reason: unknown): void {
    context.#extras?.controller?.abort(reason);
  }

  get signal(): AbortSignal {
    const extras = (this.#extras ??= {});
    extras.controller ??= new AbortController();
    // A synchronous call may have aborted its own run, which the scheduler hears of only afterwards.
    const reason = extras.attempt === undefined ? executionOf(this.#run).aborted : extras.attempt.cancelled;
    if (reason !== undefined) extras.controller.abort(reason);
    return extras.controller.signal;
  }

  get attempt(): number {
    return this.#extras?.number ?? this.#run.frameOf(this.#cell).attemptOf(this.#cell & this.#run.mask);
  }

  get worker(): string {
    return MAIN;
  }

  get node(): string {
    return this.#run.idOf(this.#cell);
  }

  get units(): Units {
    const hold = this.#extras?.attempt?.hold;
    return hold === undefined ? NO_UNITS : (this.#extras!.units ??= hold.units);
  }

  get state(): unknown {
    const { task } = this.#run.kindOf(this.#cell);
    return task && executionOf(this.#run).driver.main.states.of(task);
  }

  get report(): (data: unknown) => void {
    return (data) => {
      if (this.#extras?.attempt?.cells.every((cell) => cell === SETTLED) === true) return;
      executionOf(this.#run).report(this.#run, this.#cell, MAIN, data);
    };
  }

  get ask(): <Answer>(question: unknown) => Promise<Answer> {
    return <Answer>(question: unknown) => {
      const { signal } = this;
      const answer = new Promise<Answer>((resolve, reject) => {
        signal.throwIfAborted();
        const abort = (): void => reject(signal.reason as Error);
        signal.addEventListener('abort', abort);
        void executionOf(this.#run)
          .ask(this.node, MAIN, question)
          .then((value) => resolve(value as Answer), reject)
          .finally(() => signal.removeEventListener('abort', abort));
      });
      // A task that never awaits its answer must not take the process down with an unhandled rejection.
      answer.catch(() => undefined);
      return answer;
    };
  }
}
