import { Graph, task, type Node, type Task, type TaskContext } from 'dagwright/core';
import { idOf } from '../history.js';
import { ScriptedCall, type Results } from './scripted-call.js';
import type { Call, CallSite, CallMonitor } from '../checks/call-monitor.js';
import type { TaskScript } from '../scenarios/scenario.js';
import type { Environment } from '../environment/environment.js';

const MAIN: CallSite = { id: 'main', machine: 'local', speed: 1 };

/** The scenario's graphs. Each has the input `evaluation`. The code here is what runs on `main`. */
export function buildGraphs(env: Environment, monitor: CallMonitor): Graph[] {
  function perform<Value>(
    context: TaskContext,
    calls: Call[],
    unpack: (results: Results) => Value,
  ): Value | Promise<Value> {
    const running = new ScriptedCall(env, monitor, calls, MAIN);
    if (running.duration === 0) return unpack(running.finish());
    const { signal } = context;
    signal.addEventListener('abort', () => running.abort(signal.reason as Error));
    return new Promise<Results>((resolve) => running.run(() => resolve(running.finish()))).then(unpack);
  }
  function runOne(this: TaskContext, call: Call): number | Promise<number> {
    return perform(this, [call], ([result]) => {
      if (result instanceof Error) throw result;
      return result;
    });
  }
  function runGroup(this: TaskContext, calls: Call[]): Results | Promise<Results> {
    return perform(this, calls, (results) => results);
  }
  const declare = ({ group, ...options }: TaskScript): Task<[Call], number> =>
    group === undefined ? task({ ...options, run: runOne }) : task<Call, number>({ ...options, group, run: runGroup });

  const tasks = new Map(env.scenario.tasks.map((script) => [script, declare(script)]));
  return env.scenario.graphs.map((scripts) => {
    const graph = new Graph();
    const evaluation = graph.input<number>('evaluation');
    const nodes: Node<number>[] = [];
    for (const [index, script] of scripts.entries()) {
      const call = [evaluation, index, ...script.arguments.map((argument) => nodes[argument])] as unknown as Call;
      const collocate = script.collocate === undefined ? undefined : nodes[script.collocate];
      const options = { ...script.options, id: idOf(index), collocate };
      nodes.push(
        script.task ? graph.add(tasks.get(script.task)!, [call], options) : graph.add(runOne, [call], options),
      );
    }
    return graph;
  });
}
