/*
 * V8 interprets code until it has run some thousand times, and then compiles it on the cores that the threads need. So a
 * process's first large run would take twice as long as later ones. `ready` has that happen beforehand, on a graph of
 * calls that do nothing.
 */
import { systemClock } from '../../base/clock.js';
import { atOnce } from '../../base/in-slices.js';
import type { Node } from '../../base/node.js';
import { Graph } from '../../graph/graph.js';
import { task } from '../../graph/task.js';
import { buildProgram } from '../../program/build-program.js';
import type { Program } from '../../program/program.js';

const ROUNDS = 3;
const RUNS_IN_A_ROUND = 3;
const NODES = 1500;
const WIDTH = 50;
/** V8 keeps a graph's constants in another kind of array if all are integers, until it has seen a graph with others. */
const MIXED_VALUES = [0.5, { name: 'name', list: [1] }, 'text', true];
const INTEGERS = [0, 1, 2, 3];
const LONGEST_MILLISECONDS = 500;
/** Compiling is taken to be over once the process has been mostly idle for so long. */
const QUIET_MILLISECONDS = 4;
const MOST_WAITS_IN_A_ROUND = 40;

/** `name` is that of a task on the workers which returns its first argument. It ends early once `isWanted` is false. */
export async function warmUp(
  name: string,
  run: (program: Program) => Promise<unknown>,
  isWanted: () => boolean,
): Promise<void> {
  const views = [INTEGERS, MIXED_VALUES].map((values) => graphOf(name, values).view());
  const end = systemClock.now() + LONGEST_MILLISECONDS;
  const goesOn = (): boolean => systemClock.now() < end && isWanted();
  for (let round = 0; round < ROUNDS; round++) {
    for (let count = 0; count < RUNS_IN_A_ROUND && goesOn(); count++) {
      const view = views[count % views.length];
      await run(atOnce(buildProgram(view, view.defaultOutputs())));
    }
    // Counted too, since a test's fake clock stands still.
    for (let waits = 0; waits < MOST_WAITS_IN_A_ROUND && goesOn() && !(await isQuiet()); waits++);
  }
}

/** Code is compiled for what it has met, so the graphs have each usual kind of call and value. */
function graphOf(name: string, values: readonly unknown[]): Graph {
  const first = task({ name, run: (...args: unknown[]) => args[0] });
  const graph = new Graph();
  const nodes: Node[] = [];
  for (let node = 0; node < NODES; node++) {
    const used = node < WIDTH ? [] : [nodes[node - WIDTH], nodes[node - WIDTH + ((7 * node) % (WIDTH - 1))]];
    const kind = node % 32;
    const args =
      kind < 4
        ? [values[kind], node < WIDTH ? node : used]
        : kind < 7
          ? used.slice(0, kind - 4)
          : [node, ...used, node].slice(0, 3 + (kind % 2));
    nodes.push(graph.add(first, args));
  }
  graph.add(first, [0, nodes.slice(-WIDTH)]);
  return graph;
}

/** It waits by a means that a test's fake timers leave alone. */
async function isQuiet(): Promise<boolean> {
  const { waitAsync } = Atomics as unknown as { waitAsync: (...args: unknown[]) => { value: Promise<string> } };
  const before = process.cpuUsage();
  await waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, QUIET_MILLISECONDS).value;
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000 < QUIET_MILLISECONDS / 2;
}
