import type { CallOwner } from '../../calls/call-context.js';
import type { TaskStates } from '../../calls/task-states.js';
import type { Task } from '../../graph/task.js';
import { RUNNING } from '../../program/node-state.js';
import { SHIELDED, type Program } from '../../program/program.js';
import { NO_UNITS, type Units } from '../../resources/capacity.js';
import { MAIN, type Attempt, type Caller, type MainPort, type Run } from '../../scheduler/index.js';
import type { Nesting } from '../nesting.js';
import { ownerOf } from '../run-owner.js';

export interface MainCallDependencies {
  readonly states: TaskStates;
  readonly nesting: Nesting;
  readonly port: MainPort;
  readonly container: CallOwner['container'];
}

/**
 * What is behind `this` in the calling thread; a call's number is its cell. One serves the calls of a program that return
 * at once, one after another. A call that goes on keeps it for itself.
 */
export class MainCall implements CallOwner {
  readonly run: Run;
  /** A cell may be another child's by the time that a callback asks. */
  readonly program: Program;
  caller: Caller;
  controller: AbortController | undefined = undefined;
  #attempt: Attempt | undefined;
  #number: number | undefined;
  #units: Units | undefined;
  readonly #uses: MainCallDependencies;

  constructor(run: Run, program: Program, caller: Caller, uses: MainCallDependencies) {
    this.run = run;
    this.program = program;
    this.caller = caller;
    this.#uses = uses;
  }

  get worker(): string {
    return MAIN;
  }

  get container(): CallOwner['container'] {
    return this.#uses.container;
  }

  /** The call goes on, as this attempt. Gives what it then has for itself. */
  detach(attempt: Attempt): MainCall {
    const own = new MainCall(this.run, this.program, this.caller, this.#uses);
    own.#attempt = attempt;
    own.#number = this.run.attemptOf(attempt.cells[0]);
    own.controller = this.controller;
    this.controller = undefined;
    attempt.call = own;
    if (this.caller !== this.run.caller) (attempt.caller = this.caller).held = attempt.held;
    return own;
  }

  /** A handler may start a run to clean up, which the call then waits for. */
  abort(reason: unknown): void {
    if (this.controller !== undefined) this.#uses.nesting.within(this.caller, () => this.controller!.abort(reason));
  }

  signalOf(cell: number): AbortSignal {
    const controller = (this.controller ??= new AbortController());
    // A synchronous call may have aborted its own run, which the scheduler hears of only afterwards.
    const reason = this.#attempt === undefined ? this.#abortToCome(cell) : this.#attempt.cancelled;
    if (reason !== undefined) controller.abort(reason);
    return controller.signal;
  }

  /** A call that runs although its top frame has stopped is part of a clean-up. */
  #abortToCome(cell: number): unknown {
    const { top, remaining, base } = this.run.frameOf(cell);
    const isCleanUp = (this.program.traits[cell - base] & SHIELDED) !== 0 || (top.stop !== undefined && remaining > 0);
    return isCleanUp ? undefined : ownerOf(this.run).aborted;
  }

  attemptOf(cell: number): number {
    return this.#number ?? this.run.attemptOf(cell);
  }

  nodeOf(cell: number): string {
    return this.program.view.id(cell - this.run.frameOf(cell).base);
  }

  taskOf(cell: number): Task | undefined {
    return this.program.view.task(cell - this.run.frameOf(cell).base);
  }

  unitsOf(cell: number): Units {
    const isRunning = this.caller.active && this.caller.cell === cell;
    if (this.#attempt === undefined) return (isRunning && this.#uses.port.claim()?.units) || NO_UNITS;
    return (this.#units ??= this.#attempt.held?.units ?? NO_UNITS);
  }

  stateOf(cell: number): unknown {
    const task = this.taskOf(cell);
    return task && this.#uses.states.of(task);
  }

  report(cell: number, data: unknown): void {
    if (this.run.frameOf(cell).program !== this.program) return;
    const isRunning = this.#attempt === undefined ? this.run.states[cell] === RUNNING : this.#attempt.firstLive >= 0;
    if (isRunning) ownerOf(this.run).report(this.run, cell, MAIN, data);
  }

  ask(cell: number, question: unknown): Promise<unknown> {
    const signal = this.signalOf(cell);
    const owner = ownerOf(this.run);
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      const abort = (): void => reject(signal.reason as Error);
      signal.addEventListener('abort', abort);
      void owner
        .inScope(() => this.#uses.nesting.within(this.caller, () => owner.ask(this.nodeOf(cell), MAIN, question)))
        .then(resolve, reject)
        .finally(() => signal.removeEventListener('abort', abort));
    });
  }
}
