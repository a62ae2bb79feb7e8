import { inspect } from 'node:util';
import { DagwrightError, quote, type RunResult } from 'dagwright/core';
import { print, printJson, tell } from '../terminal/output.js';
import { elapsed, figure, paint, plural, printable } from '../terminal/style.js';
import type { NodeCounts } from './count-nodes.js';
import { toJson } from './to-json.js';

const MOST_OUTPUTS = 100;
const MOST_FAILURES = 10;

export interface Ending {
  /** Of the outputs, finished or not. */
  readonly ids: readonly string[];
  readonly result: RunResult;
  readonly error: DagwrightError | undefined;
  readonly duration: number;
  /** Where the result does not list every node. */
  readonly counted: NodeCounts | undefined;
}

/** Prints the outputs that a run has, and tells how it ended. */
export function showEnding(
  ending: Ending,
  { json, quiet }: { readonly json?: boolean; readonly quiet?: boolean },
): void {
  const { result, error, duration } = ending;
  const ids = ending.ids.filter((id) => result.has(id));
  const failures = error?.failures ?? [];
  const counts = {
    ran: result.allocations.size,
    reused: result.reused.size,
    ...ending.counted,
    skipped: error?.skipped?.length ?? 0,
  };
  const outcome = error === undefined ? 'done' : error.code === 'RUN_FAILED' ? 'failed' : 'aborted';
  if (json) {
    const outputs = Object.fromEntries(ids.map((id) => [id, toJson(result.get(id))]));
    return printJson({ outcome, duration, ...counts, outputs, failures: toJson(failures) });
  }

  for (const id of ids.slice(0, MOST_OUTPUTS)) print(`${paint('bold', printable(id))}: ${show(result.get(id))}`);
  if (ids.length > MOST_OUTPUTS) print(paint('dim', `and ${figure(ids.length - MOST_OUTPUTS)} more; --json lists all`));
  for (const { node, attempts, error: thrown } of failures.slice(0, MOST_FAILURES)) {
    const heading = `Node ${quote(node)} failed${attempts > 1 ? ` ${attempts} times` : ''}`;
    tell(`${paint('red', 'error:')} ${printable(heading)}: ${show(thrown)}`);
  }
  if (quiet && error === undefined) return;
  const workers = new Set(result.allocations.values()).size;
  const facts = [
    `${plural(counts.ran, 'node')} ran${workers > 1 ? ` on ${workers} workers` : ''}`,
    ...Object.entries({ reused: counts.reused, failed: failures.length, skipped: counts.skipped })
      .filter(([, count]) => count > 0)
      .map(([what, count]) => `${figure(count)} ${what}`),
  ];
  const word = { done: paint('green', 'Done'), failed: paint('red', 'Failed'), aborted: paint('yellow', 'Cancelled') };
  tell(`${word[outcome]} after ${elapsed(duration)}: ${facts.join(', ')}.`);
}

/** A stack keeps only the frames of the user's code. */
function show(value: unknown): string {
  const text =
    value instanceof DagwrightError ? value.message : typeof value === 'string' ? value : inspect(value, { depth: 4 });
  const own = new URL('../..', import.meta.url).href;
  const isOurs = (line: string): boolean => /^\s+at /.test(line) && (line.includes(own) || /[( ]node:/.test(line));
  return text
    .split(/\r?\n/)
    .flatMap((line) => (value instanceof Error && isOurs(line) ? (line.endsWith(' {') ? ['{'] : []) : [line]))
    .map((line) => line.split('\t').map(printable).join('\t'))
    .join('\n');
}
