import { checkOptions, DagwrightError, rules, viewOf, type Graph, type Plan, type Trace } from 'dagwright/core';
import { withCaptions } from '../graph-file/labels.js';
import { checkWholeTrace } from '../trace/check-trace.js';
import { isAdvice, type Advice } from './advice/advice.js';
import type { Subject } from './analysis/findings.js';
import { traceOfGraph, traceOfPlan } from './foretold-trace.js';

export type ReportSubject =
  | {
      readonly trace: Trace;
      /** What `advise(trace)` gave, so that the run is not replayed again. */
      readonly advice?: readonly Advice[];
    }
  | {
      readonly graph: Graph;
      /** With a worker and times for each node, as `planWith` gives. Default: every node as early as it can be. */
      readonly plan?: Plan;
      /** The one that the plan was made for. Default: Infinity. */
      readonly bandwidth?: number;
      /** The unit of the graph's efforts, if they are times. Default: they are shown as bare figures. */
      readonly unit?: 'ms' | 's';
    };

export interface WriteReportOptions {
  readonly title?: string;
  /** Sentences to show with the summary. */
  readonly notes?: readonly string[];
}

/** One HTML page, which needs no network, on a run, a plan or a graph. */
export async function writeReport(subject: ReportSubject, options: WriteReportOptions = {}): Promise<string> {
  checkOptions('writeReport()', options, { title: rules.name, notes: rules.array });
  const shown = readSubject(subject);
  const { renderPage } = await import('./render-page.js');
  return renderPage(shown, options.title, options.notes ?? []);
}

function readSubject(subject: ReportSubject): Subject {
  if (!rules.object.accepts(subject) || !('trace' in subject || 'graph' in subject)) {
    throw new DagwrightError('INVALID_ARGUMENT', 'writeReport() takes { trace }, { graph } or { graph, plan }.');
  }
  if ('trace' in subject) {
    checkWholeTrace(subject.trace, 'writeReport()');
    const { trace, advice } = subject;
    if (advice !== undefined && !(Array.isArray(advice) && Array.from(advice).every(isAdvice)))
      throw new DagwrightError('INVALID_ARGUMENT', 'writeReport() takes as "advice" the list that advise(trace) gave.');
    return { kind: 'run', trace, advice, timed: true };
  }
  checkOptions('writeReport()', subject, {
    graph: rules.object,
    plan: { expected: 'a plan', accepts: (value) => Array.isArray((value as Plan | null)?.nodes) },
    bandwidth: rules.positive,
    unit: rules.oneOf('ms', 's'),
  });
  const { plan, bandwidth = Infinity, unit } = subject;
  const view = viewOf(subject.graph, 'writeReport()');
  const [scale, timed] = [unit === 's' ? 1000 : 1, unit !== undefined];
  if (plan === undefined)
    return { kind: 'graph', trace: withCaptions(traceOfGraph(view, scale), subject.graph), timed };
  const bound = {
    optimal: plan.optimal,
    lowerBound: plan.lowerBound === undefined ? undefined : plan.lowerBound * scale,
  };
  return { kind: 'plan', trace: withCaptions(traceOfPlan(view, plan, scale, bandwidth), subject.graph), timed, bound };
}
