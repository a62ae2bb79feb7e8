import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import type { RunResult } from '../../base/run-result.js';
import type { Frame, Run } from '../../scheduler/index.js';

const MOST_FAILURES_SHOWN = 3;

/** What a frame that has ended is rejected with, if anything. */
export function errorOf({ program: { view } }: Run, frame: Frame, partial: RunResult): DagwrightError | undefined {
  const { stop, skipped: pairs = [] } = frame;
  if (stop === undefined && frame.failures === undefined) return undefined;
  const failures = (frame.failures ?? []).map(({ node, error, attempts }) => ({
    node: view.id(node),
    error,
    attempts,
  }));
  let skipped: DagwrightError['skipped'];
  const details = (cause: unknown): ConstructorParameters<typeof DagwrightError>[2] => ({
    cause,
    failures,
    partial,
    get skipped() {
      return (skipped ??= Array.from({ length: pairs.length / 2 }, (_, index) => ({
        node: view.id(pairs[2 * index]),
        cause: pairs[2 * index + 1] < 0 ? undefined : view.id(pairs[2 * index + 1]),
      })));
    },
  });
  if (stop !== undefined && stop.cause < 0) {
    return new DagwrightError(stop.reason.code, stop.reason.message, details(stop.reason.cause));
  }
  const shown = failures.slice(0, MOST_FAILURES_SHOWN).map(({ node, error, attempts }) => {
    return `Node ${quote(node)} failed${attempts > 1 ? ` after ${attempts} tries` : ''}: ${causeOf(node, error)}`;
  });
  const more = failures.length > shown.length ? [`…and ${failures.length - shown.length} more. See "failures".`] : [];
  return new DagwrightError('RUN_FAILED', [...shown, ...more].join('\n'), details(failures[0].error));
}

/** The engine's own errors name the node too, which need not be said twice. */
function causeOf(node: string, error: unknown): string {
  const text = describe(error);
  if (!(error instanceof DagwrightError) || error.code === 'RUN_FAILED') return text;
  const name = quote(node);
  return text.startsWith(`Node ${name} `)
    ? `it${text.slice(`Node ${name}`.length)}`
    : text.replace(`it ran node ${name}`, 'running it');
}
