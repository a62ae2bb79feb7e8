import { isThenable, type Awaitable } from '../base/awaitable.js';
import type { Commands, ValuePolicy, ValueRequest } from '../scheduler/index.js';
import type { DriverContext } from './driver-context.js';

/** A frame's value policy, with the means to carry it out. */
export interface ValueSource extends ValuePolicy {
  /** Undefined if the node has to run. */
  lookUp(node: number, valueOf: (argument: number) => unknown): Awaitable<{ readonly value: unknown } | undefined>;
  save(node: number, value: unknown): Awaitable<void>;
}

/** The scheduler's commands for values that are stored, or on another machine. */
export function valueCommands(driver: DriverContext): Pick<Commands, 'lookUp' | 'save' | 'fetch'> {
  const fail = (request: ValueRequest, error: unknown): void =>
    driver.inbox.post(() => driver.scheduler.valueFailed(request, error));
  const answer = (request: ValueRequest, work: () => unknown): void =>
    void (async () => work())().then(
      (value) => driver.inbox.post(() => driver.scheduler.valueAnswered(request, value)),
      (error: unknown) => fail(request, error),
    );
  return {
    lookUp(request) {
      const { run, cell } = request;
      const { base, policy } = run.frameOf(cell);
      answer(request, () => (policy as ValueSource).lookUp(cell - base, (argument) => run.values[base + argument]));
    },
    save(request) {
      const { run, cell } = request;
      const { base, policy } = run.frameOf(cell);
      try {
        const saving = (policy as ValueSource).save(cell - base, run.values[cell]);
        if (!isThenable(saving)) return false;
        answer(request, () => saving);
      } catch (error) {
        fail(request, error);
      }
      return true;
    },
    fetch: (request) => answer(request, () => request.remote!.fetch()),
  };
}
