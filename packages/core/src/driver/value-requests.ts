import { isThenable, type Awaitable } from '../base/awaitable.js';
import type { DagwrightError } from '../base/dagwright-error.js';
import { refuseReturnedNode } from '../calls/refuse-node.js';
import type { ChildProgram } from '../program/child-programs.js';
import { ON_MAIN, type Commands, type Found, type ValuePolicy, type ValueRequest } from '../scheduler/index.js';
import type { DriverContext } from './driver-context.js';
import { ownerOf } from './run-owner.js';

/** What a store must know of the call of an expansion. */
export interface ExpansionCall {
  /** Its arguments. */
  readonly values: readonly unknown[];
  readonly attempt: number;
  /** It is the next round of a loop. */
  readonly isRound: boolean;
  readonly valueOf: (argument: number) => unknown;
}

/** Why a pure node runs, compared with the last call that was cached under its id. */
export interface CacheMiss {
  /**
   * `code`: its task has another version or source. `arguments`: only those differ. `no entry`: there was no such call,
   * or its entry is gone. `not cacheable`: an argument cannot be stored.
   */
  readonly cause: 'code' | 'arguments' | 'no entry' | 'not cacheable';
  /** The positions of the arguments that differ. */
  readonly arguments: readonly number[];
  /** The ids of the nodes and inputs among them whose values differ. */
  readonly changed: readonly string[];
}

/** A frame's value policy, with the means to carry it out. */
export interface ValueSource extends ValuePolicy {
  /** Undefined if the node has to run. */
  lookUp(node: number, valueOf: (argument: number) => unknown): Awaitable<Found | undefined>;
  /** Why the cache had no value for a node that has begun, if anyone listens. It is told once. */
  takeMiss(node: number): CacheMiss | undefined;
  /** `isOwn`: the node's call made the value, and was not cancelled. `isCopy`: that was on a worker. */
  save(node: number, value: unknown, isOwn: boolean, isCopy: boolean): Awaitable<void>;
  /** The way to the source for an expansion's child. Undefined if nothing of that is stored. */
  below(node: number, call: ExpansionCall): ((child: ChildProgram) => Awaitable<ValueSource>) | undefined;
  /** The expansion has built no child, and has this value. Gives why the run cannot go on, if that is so. */
  acceptValue(node: number, call: ExpansionCall, value: unknown): DagwrightError | undefined;
}

/** The scheduler's commands for values that are stored, on another machine, or a fallback's. */
export function valueCommands(driver: DriverContext): Pick<Commands, 'lookUp' | 'save' | 'fetch' | 'fallBack'> {
  const fail = (request: ValueRequest, error: unknown): void =>
    driver.inbox.post(() => driver.scheduler.valueFailed(request, error));
  const answer = (request: ValueRequest, work: () => unknown): void =>
    void (async () => work())().then(
      (value) => driver.inbox.post(() => driver.scheduler.valueAnswered(request, value)),
      (error: unknown) => fail(request, error),
    );
  /** Saves that a store has joined end in one event, or the first user of each would go to a worker alone. */
  const joined = new Map<PromiseLike<unknown>, ValueRequest[]>();
  const follow = (saving: PromiseLike<unknown>): ValueRequest[] => {
    const requests: ValueRequest[] = [];
    const settle = (tell: (request: ValueRequest) => void): void => {
      joined.delete(saving);
      driver.inbox.post(() => requests.forEach(tell));
    };
    joined.set(saving, requests);
    Promise.resolve(saving).then(
      () => settle((request) => driver.scheduler.valueAnswered(request, undefined)),
      (error: unknown) => settle((request) => driver.scheduler.valueFailed(request, error)),
    );
    return requests;
  };
  return {
    lookUp(request) {
      const { run, cell } = request;
      const frame = run.frameOf(cell);
      const { base, policy } = frame;
      const valueOf = (argument: number): unknown => {
        // Nobody waits for the answer any more, and the values are gone or another graph's.
        if (frame.serial !== request.serial || run.states[cell] !== request.state)
          throw new Error('The node has ended.');
        return run.values[base + argument];
      };
      try {
        const found = (policy as ValueSource).lookUp(cell - base, valueOf);
        if (found === undefined) return false;
        if (isThenable(found)) answer(request, () => found);
        else driver.inbox.post(() => driver.scheduler.valueAnswered(request, found));
      } catch (error) {
        fail(request, error);
      }
      return true;
    },
    save(request, isOwn) {
      const { run, cell } = request;
      const { base, policy } = run.frameOf(cell);
      try {
        const saving = (policy as ValueSource).save(cell - base, run.values[cell], isOwn, run.ranOn[cell] > ON_MAIN);
        if (!isThenable(saving)) return false;
        (joined.get(saving) ?? follow(saving)).push(request);
      } catch (error) {
        fail(request, error);
      }
      return true;
    },
    fetch: (request) => answer(request, () => request.remote!.fetch()),
    fallBack(request, error) {
      const { run, cell } = request;
      const { program, base } = run.frameOf(cell);
      const fallback = program.view.control(cell - base)!.fallback!;
      answer(request, async () => {
        // Not in the midst of the scheduler's event.
        await Promise.resolve();
        const value: unknown = await ownerOf(run).inScope(() => fallback(error));
        refuseReturnedNode(value);
        return value;
      });
    },
  };
}
