import type { TaskOptions } from 'dagwright/core';
import { ScriptedFailure, SetupFailure } from '../checks/scripted-failure.js';
import type { Environment } from '../environment/environment.js';
import type { CallHistory } from '../history.js';
import type { TaskScript } from '../scenarios/scenario.js';

interface Progress {
  tries: number;
  stage: 'not set up' | 'being set up' | 'set up' | 'torn down';
}

/** The `setup` and `teardown` of tasks on `main`, where it is the engine that calls them. The state is a `Progress`. */
export class MainSetups {
  /** Teardowns that have thrown, and that the engine has yet to warn of. */
  unreportedFailures = 0;
  readonly #env: Environment;
  readonly #running: ReadonlySet<CallHistory>;
  readonly #progress = new Map<TaskScript, Progress>();

  constructor(env: Environment, running: ReadonlySet<CallHistory>) {
    this.#env = env;
    this.#running = running;
  }

  get isBusy(): boolean {
    return [...this.#progress.values()].some(({ stage }) => stage === 'being set up');
  }

  /** @param startRuns Starts the runs that the `setup` has to, if any. */
  optionsOf(
    task: TaskScript,
    startRuns: () => Promise<unknown> | undefined,
  ): Pick<TaskOptions<unknown>, 'setup' | 'teardown'> {
    const { clock, log } = this.#env;
    const script = task.setup;
    if (script === undefined) return {};
    const progress: Progress = { tries: 0, stage: 'not set up' };
    this.#progress.set(task, progress);
    const move = (from: Progress['stage'], to: Progress['stage']): void => {
      log.ensure(progress.stage === from, () => `On main, ${task.name} was ${to} while it was ${progress.stage}.`);
      log.note(() => `${task.name} is ${to} on main`);
      progress.stage = to;
    };
    return {
      setup: async () => {
        log.tally.setups++;
        move('not set up', 'being set up');
        if (script.duration > 0) await clock.sleep(script.duration);
        await startRuns();
        const fails = progress.tries++ < script.failures;
        move('being set up', fails ? 'not set up' : 'set up');
        if (fails) throw new SetupFailure(task.name);
        return progress;
      },
      teardown: async (state) => {
        const isInUse = [...this.#running].some((call) => call.script.task === task && call.isLive);
        log.ensure(state === progress, () => `The teardown of ${task.name} was given the wrong state.`);
        log.ensure(!isInUse, () => `On main, ${task.name} was torn down under a call that had not been cancelled.`);
        move('set up', 'torn down');
        if (script.teardownDuration > 0) await clock.sleep(script.teardownDuration);
        if (!script.teardownThrows) return;
        this.unreportedFailures++;
        throw new ScriptedFailure(`The teardown of ${task.name} failed, as its script says.`);
      },
    };
  }

  /** As a call starts, with its `this.state`. */
  checkState({ script: { task }, nodes }: CallHistory, state: unknown): void {
    const progress = task && this.#progress.get(task);
    this.#env.log.ensure(
      state === progress && (progress === undefined || progress.stage === 'set up'),
      () => `Node ${nodes[0].name} started on main without the state of its task, which is ${progress?.stage}.`,
    );
  }

  /** Once the engine has closed. */
  checkAllTornDown(): void {
    const { log } = this.#env;
    for (const [{ name }, { stage }] of this.#progress) {
      log.ensure(stage === 'not set up' || stage === 'torn down', () => `On main, ${name} was never torn down.`);
    }
    log.ensure(this.unreportedFailures === 0, () => 'A teardown threw, and the engine gave no warning.');
  }
}
