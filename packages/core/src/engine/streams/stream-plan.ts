import { inSlices } from '../../base/in-slices.js';
import { buildProgram } from '../../program/build-program.js';
import { InputReader } from '../../program/input-reader.js';
import type { Program } from '../../program/program.js';
import { Run } from '../../scheduler/index.js';
import type { StoreSession } from '../../features/store/store-session.js';
import type { StreamOptions } from '../options.js';
import type { Execution } from '../runs/execution.js';
import type { Preparer } from '../runs/preparer.js';
import { MOST_LISTED, runProgram } from '../runs/run-program.js';

const ITEMS_WITH_NO_WORKERS = 64;
/** Enough for a batch that runs, one that is queued, and those that are done and wait their turn. */
const ITEMS_FOR_EACH_SLOT = 128;
const MOST_ITEMS_BY_DEFAULT = 4096;
const MOST_ITEMS = 65_536;
/** Bounds the memory of the frames of a large graph. */
const MOST_CELLS = 2 ** 22;

/** All that a stream needs for its first item. */
export interface StreamPlan {
  readonly run: Run;
  readonly reader: InputReader;
  /** The values of the nodes that ran once. */
  readonly shared: readonly (readonly [node: number, value: unknown])[];
  readonly session: StoreSession | undefined;
}

/** Runs the nodes that depend on no input, and makes the run that the items then pass through. */
export async function planStream(
  execution: Execution,
  preparer: Preparer,
  whole: Program,
  options: StreamOptions,
): Promise<StreamPlan> {
  const { scheduler } = execution.driver;
  const { view } = whole;
  await preparer.findWorkers(execution, whole);
  const constant = constantNodes(whole);
  let program = whole;
  let shared: StreamPlan['shared'] = [];
  if (constant.includes(1)) {
    const isNeeded = (node: number): boolean => constant[node] === 1;
    const edge = (
      await execution.wait(inSlices(buildProgram(view, whole.outputs, { whole, nodes: constant })))
    ).inputs.filter(isNeeded);
    const prelude = await execution.wait(inSlices(buildProgram(view, edge, { whole })));
    const nodes = whole.order.length - prelude.order.length;
    const result = await runProgram(
      { execution, program: prelude, options: { onError: options.onError }, nodes },
      preparer,
    );
    const workers = new Map<number, string>();
    for (const node of whole.leaders === undefined ? [] : prelude.order) {
      const worker = result.allocations.get(view.id(node));
      if (whole.leaders![node] >= 0 && worker !== undefined) workers.set(node, worker);
    }
    program = await execution.wait(inSlices(buildProgram(view, whole.outputs, { whole, nodes: constant, workers })));
    shared = edge.map((node) => [node, result.get(view.handle(node))]);
  } else {
    execution.started(whole.order.length);
  }

  const slots = [...scheduler.directory.workers.values()].reduce((sum, worker) => sum + worker.slots.length, 0);
  const largestGroup = program.kinds.reduce((size, { task }) => Math.max(size, task?.group?.size ?? 0), 0);
  const usual = Math.max(
    Math.min(ITEMS_FOR_EACH_SLOT * slots || ITEMS_WITH_NO_WORKERS, MOST_ITEMS_BY_DEFAULT),
    2 * largestGroup,
  );
  const most = Math.min(MOST_ITEMS, Math.max(2, Math.floor(MOST_CELLS / view.size)));
  const run = new Run(program, {
    origin: execution,
    frames: Math.min(options.concurrency ?? usual, most),
    concurrency: undefined,
    stopOnError: options.onError !== 'continue',
    schedule: undefined,
    parent: execution.parent,
    isStream: true,
    mostListed: MOST_LISTED,
  });
  const reader = new InputReader(
    view,
    program.inputs.filter((node) => view.isInput(node)),
  );
  return { run, reader, shared, session: preparer.plugins.store && (await preparer.openSession(execution, program)) };
}

/** 1 for each node that has to run and depends on no input. What is cleaned up for each item is made for each too. */
function constantNodes({ view, order, hasShielded }: Program): Uint8Array {
  const { edgeStart, edges } = view;
  const constant = new Uint8Array(view.size);
  for (const node of order) constant[node] = 1;
  for (let isSettled = false; !isSettled;) {
    isSettled = true;
    for (const node of order) {
      for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) constant[node] &= constant[edges[edge]];
      if (!hasShielded || constant[node] === 1 || view.control(node)?.always !== true) continue;
      for (let edge = edgeStart[node]; edge < edgeStart[node + 1]; edge++) {
        const holder = view.holderOf(edges[edge]);
        const isUndone =
          view.isTransient(holder) || (edge < view.argumentEnd(node) && view.task(holder)?.pure !== true);
        if (constant[holder] === 0 || !isUndone) continue;
        constant[holder] = 0;
        isSettled = false;
      }
    }
  }
  return constant;
}
