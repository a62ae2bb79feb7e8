import { inspect } from 'node:util';
import { describe, quote, type Engine, type GraphView } from 'dagwright/core';
import { tell, warn } from '../terminal/output.js';
import { elapsed, paint, printable } from '../terminal/style.js';
import { Progress } from './progress.js';

/** Tells of an engine's one run while it goes on. */
export function follow(
  engine: Engine,
  view: GraphView,
  outputs: readonly string[],
  { quiet, verbose }: { readonly quiet?: boolean; readonly verbose?: boolean },
): void {
  engine.on('warning', ({ message }) => warn(message));
  engine.on('worker:lost', ({ worker, reason }) => warn(`Worker ${quote(worker)} was lost: ${reason}`));
  if (quiet) return;

  const needed = view.needed(outputs.map((id) => view.indexOf(id)));
  const total = needed.reduce((sum, isNeeded, node) => sum + isNeeded * view.effort(node), 0);
  const effortOf = (id: string): number => view.effort(view.indexOf(id));
  let progress: Progress | undefined;
  engine.on('run:start', ({ nodes }) => (progress = new Progress(nodes, total)));
  engine.on('run:done', () => progress?.stop());
  engine.on('node:done', ({ node }) => progress?.advance(effortOf(node), false));
  engine.on('node:failed', ({ node }) => progress?.advance(effortOf(node), true));
  for (const event of ['node:reused', 'node:skipped'] as const) {
    engine.on(event, ({ node }) => progress?.leaveOut(effortOf(node)));
  }
  if (!verbose) return;

  const log = (word: string, text: string): void => tell(`${word} ${printable(text)}`);
  engine.on('node:done', ({ node, worker, duration }) =>
    log(paint('green', 'done'), `${node} on ${worker} in ${elapsed(duration)}`),
  );
  engine.on('node:retry', ({ node, error }) => log(paint('yellow', 'retry'), `${node}: ${describe(error)}`));
  engine.on('node:failed', ({ node, error }) => log(paint('red', 'failed'), `${node}: ${describe(error)}`));
  engine.on('node:reused', ({ node }) => log(paint('dim', 'reused'), node));
  engine.on('node:report', ({ node, data }) =>
    log(paint('cyan', 'report'), `${node}: ${inspect(data, { breakLength: Infinity })}`),
  );
}
