import { DagwrightError, type Failure } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import type { RunResult } from '../../base/run-result.js';
import type { NodeIds } from '../../graph/node-ids.js';
import type { Frame } from '../../scheduler/index.js';

const MOST_FAILURES_SHOWN = 3;

/** What a frame that has ended is rejected with, if anything. */
export function errorOf(frame: Frame, partial: RunResult): DagwrightError | undefined {
  if (frame.stop === undefined && frame.failures === undefined) return undefined;
  const { stop, skipped: triples = [], failures = [] } = frame;
  let skipped: DagwrightError['skipped'];
  const details = (cause: unknown): ConstructorParameters<typeof DagwrightError>[2] => ({
    cause,
    failures,
    partial,
    get skipped() {
      return (skipped ??= Array.from({ length: triples.length / 3 }, (_, index) => ({
        node: (triples[3 * index] as NodeIds).idOf(triples[3 * index + 1] as number),
        cause: (triples[3 * index + 2] as Failure | undefined)?.node,
      })));
    },
  });
  if (stop !== undefined && stop.cause === undefined) {
    // A clean-up that has failed must not go unseen behind the abort.
    const mayCleanUp = frame.program.hasShielded || frame.program.grows;
    const also =
      mayCleanUp && failures.length > 0 ? `\nNode ${quote(failures[0].node)} failed too. See "failures".` : '';
    return new DagwrightError(stop.reason.code, stop.reason.message + also, details(stop.reason.cause));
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
