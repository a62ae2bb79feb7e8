import { task, type Task, type TaskContext } from 'dagwright/core';
import type { CallMonitor } from '../checks/call-monitor.js';
import type { Environment } from '../environment/environment.js';
import { CallHistory, MAIN, type Call } from '../history.js';
import { calleeNameOf } from '../node-ids.js';
import type { NodeScript, TaskScript } from '../scenarios/scenario.js';
import { GraphBuilder, type CalleeOf } from './graph-builder.js';
import type { MainSetups } from './main-setups.js';
import type { Questions } from './questions.js';
import { ScriptedCall, type Results } from './scripted-call.js';
import type { StartNested } from './start-nested.js';

type Context = TaskContext<unknown>;

/** What the code of a task on `main` uses. */
export interface MainServices {
  readonly monitor: CallMonitor;
  readonly questions: Questions;
  readonly setups: MainSetups;
  readonly startNested: StartNested;
}

/** The scenario's graphs. The code here is what runs on `main`. */
export function buildGraphs(env: Environment, services: MainServices): GraphBuilder {
  function runOne(this: Context, call: Call): number | Promise<number> {
    return perform(env, services, this, [call], ([result]) => {
      if (result instanceof Error) throw result;
      return result;
    });
  }
  function runGroup(this: Context, calls: Call[]): Results | Promise<Results> {
    return perform(env, services, this, calls, (results) => results);
  }
  const declare = (script: TaskScript): Task<[Call], number> => {
    const { name, pure, concurrency, size, group } = script;
    const setup = services.setups.optionsOf(script, () => startRunsOfSetup(services, script));
    const options = { name, pure, concurrency, size, ...setup };
    return group === undefined
      ? task({ ...options, run: runOne })
      : task<Call, number, unknown>({ ...options, group, run: runGroup });
  };

  const tasks = new Map(env.scenario.tasks.map((script) => [script, declare(script)]));
  const functions = new Map<string, typeof runOne>();
  const calleeOf = (script: NodeScript): unknown => {
    if (script.task !== undefined) return tasks.get(script.task);
    const name = calleeNameOf(script);
    function plain(this: Context, call: Call): number | Promise<number> {
      return runOne.call(this, call);
    }
    if (!functions.has(name)) functions.set(name, Object.defineProperty(plain, 'name', { value: name }));
    return functions.get(name);
  };
  return new GraphBuilder(env, services.monitor, calleeOf as CalleeOf);
}

function perform<Value>(
  env: Environment,
  services: MainServices,
  context: Context,
  calls: Call[],
  unpack: (results: Results) => Value,
): Value | Promise<Value> {
  const { monitor, setups } = services;
  const history = new CallHistory(
    calls.map((call) => monitor.nodeOf(call)),
    MAIN,
  );
  const running = new ScriptedCall(env, monitor, history, calls);
  setups.checkState(history, context.state);
  const sideWork = sideWorkOf(services, history, context);
  const { nesting, worksFirst } = history.script;
  if (running.duration === 0 && (sideWork === undefined || (nesting?.isAwaited === false && !worksFirst))) {
    void sideWork?.();
    return unpack(running.finish());
  }
  const { signal } = context;
  signal.addEventListener('abort', () => running.abort(signal.reason as Error));
  return new Promise<Results>((resolve) => {
    // This never resolves it, but lets the engine see that the call waits for its side work, as an `await` would.
    const worked = running.run(() => resolve(running.finish()), sideWork);
    void worked.then(() => new Promise<never>(() => {})).then(resolve);
  }).then(unpack);
}

function sideWorkOf(
  { questions, startNested }: MainServices,
  call: CallHistory,
  context: Context,
): (() => Promise<unknown>) | undefined {
  const { asks, nesting } = call.script;
  if (asks) {
    return () => {
      const question = questions.create(call);
      return context.ask(question).then(
        (answer) => questions.received(question, true, answer),
        (error: unknown) => questions.received(question, false, error),
      );
    };
  }
  if (nesting?.from !== 'task') return undefined;
  return async () => {
    const ended = startNested(nesting, call, nesting.passesSignal ? context.signal : undefined);
    if (nesting.isAwaited) await ended;
  };
}

/** The call that the `setup` is for has not started and uses nothing yet, so its runs count as its own parent's. */
function startRunsOfSetup({ monitor, startNested }: MainServices, script: TaskScript): Promise<unknown> | undefined {
  const latest = monitor.evaluations.at(-1)!;
  const nesting = latest.nodes.find((node) => node.script.task === script)?.script.nesting;
  return nesting?.from === 'setup' ? startNested(nesting, latest.run.parent) : undefined;
}
