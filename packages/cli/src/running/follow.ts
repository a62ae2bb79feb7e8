import { inspect } from 'node:util';
import { describe, quote, type Engine, type EngineEvents, type GraphView } from 'dagwright/core';
import { inTermsOfFlags } from '../failure.js';
import { tell, warn } from '../terminal/output.js';
import { elapsed, paint, plural, printable } from '../terminal/style.js';
import { OpenExpansions } from './open-expansions.js';
import { Progress } from './progress.js';

type NodeEvent = EngineEvents['node:reused'];

const DEEPEST_INDENT = 10;
const MOST_NAMED = 3;

/** Tells of an engine's one run while it goes on. */
export function follow(
  engine: Engine,
  view: GraphView,
  outputs: readonly string[],
  { quiet, verbose, why }: { readonly quiet?: boolean; readonly verbose?: boolean; readonly why?: boolean },
): void {
  engine.on('warning', (warning) => warn((inTermsOfFlags(warning) as Error).message));
  engine.on('worker:lost', ({ worker, reason }) => warn(`Worker ${quote(worker)} was lost: ${reason}`));
  if (why) engine.on('node:miss', (miss) => tell(`${paint('yellow', 'miss')} ${printable(describeMiss(miss))}`));
  if (quiet) return;
  const expansions = new OpenExpansions();
  showProgress(engine, view, outputs, expansions);
  if (verbose) logNodes(engine, expansions);
}

function describeMiss({ node, task, cause, arguments: positions, changed }: EngineEvents['node:miss']): string {
  const sources = changed.length === 0 ? '' : ` (${abridge(changed.map(quote))})`;
  const reasons = [
    ...(cause === 'code' ? [`task ${quote(task)} has new code`] : []),
    ...(cause === 'no entry' ? ['the cache has no entry for it'] : []),
    ...(cause === 'not cacheable' ? ['an argument cannot be stored'] : []),
    ...(positions.length === 1 ? [`argument ${positions[0]} has changed${sources}`] : []),
    ...(positions.length > 1 ? [`arguments ${abridge(positions.map(String))} have changed${sources}`] : []),
  ];
  return `${node}: ${reasons.join(', and ')}`;
}

function abridge(items: readonly string[]): string {
  return (
    items.slice(0, MOST_NAMED).join(', ') + (items.length > MOST_NAMED ? ` and ${items.length - MOST_NAMED} more` : '')
  );
}

function showProgress(engine: Engine, view: GraphView, outputs: readonly string[], expansions: OpenExpansions): void {
  const needed = view.needed(outputs.map((id) => view.indexOf(id)));
  const total = needed.reduce((sum, isNeeded, node) => sum + isNeeded * view.effort(node), 0);
  // No event tells the effort of a child's node, so it gets the graph's mean.
  let mean = 1;
  const effortOf = ({ node, parent }: NodeEvent): number => {
    if (parent !== undefined) return mean;
    // A clean-up that joins the run is not in the total.
    const index = view.indexOf(node);
    return needed[index] * view.effort(index);
  };
  let progress: Progress | undefined;
  engine.on('run:start', ({ nodes }) => {
    mean = total / nodes;
    progress = new Progress(nodes, total);
  });
  engine.on('run:done', () => progress?.stop());
  engine.on('node:expand', (event) => {
    expansions.open(event);
    progress?.grow(event.nodes, event.nodes * mean);
  });
  engine.on('node:done', (event) => {
    expansions.close(event);
    progress?.advance(effortOf(event), false);
  });
  engine.on('node:failed', (event) => {
    progress?.forgive(expansions.close(event));
    expansions.addFailures(event, 1);
    progress?.advance(effortOf(event), true);
  });
  for (const name of ['node:retry', 'node:fallback'] as const) {
    engine.on(name, (event: NodeEvent) => progress?.forgive(expansions.close(event)));
  }
  for (const name of ['node:reused', 'node:skipped'] as const) {
    engine.on(name, (event: NodeEvent) => {
      expansions.addFailures(event, expansions.close(event));
      progress?.leaveOut(effortOf(event));
    });
  }
}

function logNodes(engine: Engine, expansions: OpenExpansions): void {
  const log = (word: string, event: NodeEvent, text = ''): void => {
    const indent = '  '.repeat(Math.min(DEEPEST_INDENT, expansions.depthOf(event)));
    tell(`${indent}${word} ${printable(event.node + text)}`);
  };
  engine.on('node:expand', (event) => log(paint('cyan', 'expand'), event, ` into ${plural(event.nodes, 'node')}`));
  engine.on('node:done', (event) =>
    log(paint('green', 'done'), event, ` on ${event.worker} in ${elapsed(event.duration)}`),
  );
  engine.on('node:retry', (event) => log(paint('yellow', 'retry'), event, `: ${describe(event.error)}`));
  engine.on('node:fallback', (event) => log(paint('yellow', 'fallback'), event, `: ${describe(event.error)}`));
  engine.on('node:failed', (event) => log(paint('red', 'failed'), event, `: ${describe(event.error)}`));
  engine.on('node:reused', (event) => log(paint('dim', 'reused'), event));
  engine.on('node:skipped', (event) => {
    if (event.cause !== undefined) log(paint('dim', 'skipped'), event, ` because of ${event.cause}`);
  });
  engine.on('node:report', (event) =>
    log(paint('cyan', 'report'), event, `: ${inspect(event.data, { breakLength: Infinity })}`),
  );
}
