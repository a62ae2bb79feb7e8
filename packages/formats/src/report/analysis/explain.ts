import { counted, figure, named, OUTCOMES, percent, shorten } from '../wording.js';
import { activityOf, explainRun } from './explain-run.js';
import type { Findings } from './findings.js';

export interface Explanation {
  readonly verdict: string;
  readonly sentences: readonly string[];
}

const MOST_FAILURES = 3;

const EXPLAINERS = { run: explainRun, plan: explainPlan, graph: explainGraph };

/** A few sentences on what would shorten a run, or what bounds a plan or a graph. */
export function explain(findings: Findings): Explanation {
  const { trace, subject } = findings;
  const ran = trace.attempts.some(({ outcome }) => outcome !== 'reused');
  const [verdict, ...sentences] = [
    ...ending(findings),
    ...(ran ? EXPLAINERS[subject.kind](findings) : ['No node ran.']),
    ...quality(findings),
    ...asides(findings),
  ];
  return { verdict, sentences };
}

function explainGraph({ work, criticalPath, lanes, time }: Findings): string[] {
  const speedUp = criticalPath.length > 0 ? work / criticalPath.length : 1;
  return [
    speedUp < 1.05
      ? 'This graph gains little from more than one worker.'
      : `Workers can speed this graph up by at most ${figure(speedUp)}×.`,
    `Its effort is ${time(work)} in all, and ${time(criticalPath.length)} of that lies on a chain of ` +
      `${counted(criticalPath.nodes.length, 'node')} that must run in turn.`,
    `With every node as early as it can be, at most ${figure(lanes[0])} ${lanes[0] === 1 ? 'runs' : 'run'} at once.`,
  ];
}

function explainPlan({ trace, breakdown, criticalPath, time }: Findings): string[] {
  const share = (part: number): string => `${time(part)} (${percent(part, trace.duration)})`;
  const path = `The critical path takes ${share(criticalPath.length)}`;
  const [largest] = breakdown;
  if (largest === undefined || largest.cause === 'running') {
    const chain = counted(criticalPath.nodes.length, 'node');
    return ['Its dependencies bounded the plan.', `${path}, on a chain of ${chain}. Shorten or split those.`];
  }
  const spent = `The nodes that decide when it ends spend ${share(largest.time)} ${activityOf(largest)}.`;
  return largest.cause === 'transfers'
    ? ['Transfers bounded the plan.', `${spent} Collocate nodes, or shrink their values.`]
    : ['The number of workers bounded the plan.', `${spent} ${path}, so more workers could help.`];
}

function quality({ subject, trace, time }: Findings): string[] {
  const { optimal, lowerBound } = subject.bound ?? {};
  if (optimal === true) return ['No plan for these workers is shorter: this one is proved optimal.'];
  if (lowerBound === undefined) return [];
  const gap = percent(trace.duration - lowerBound, trace.duration);
  return [`No plan for these workers is shorter than ${time(lowerBound)}, so a better one could save at most ${gap}.`];
}

/** For a run that did not finish, that comes first. */
function ending({ trace, failures, sequels, index, unstarted, time }: Findings): string[] {
  if (trace.outcome === 'done') return [];
  const fatal = failures.filter((attempt) => sequels.get(attempt) === 'none');
  const cancelled = trace.attempts
    .filter((attempt) => attempt.outcome === 'cancelled' && index.lastAttempt(attempt.node) === attempt)
    .sort((a, b) => a.start - b.start);
  const sentences = [trace.outcome === 'aborted' ? 'The run was cancelled.' : 'The run failed.'];
  for (const { node, outcome, error } of fatal.slice(0, MOST_FAILURES)) {
    const cause = error === undefined ? '.' : `: ${shorten(error.replaceAll('\n', ' · '), 160)}`;
    sentences.push(`Node ${named(trace.nodes[node].id)} ${OUTCOMES[outcome]}${cause}`);
  }
  if (fatal.length > MOST_FAILURES) sentences.push(`${counted(fatal.length - MOST_FAILURES, 'more node')} failed.`);
  if (cancelled.length > 0) {
    const [{ node, start, end }] = cancelled;
    const longest = `${named(trace.nodes[node].id)} had run longest, for ${time(end - start)}`;
    sentences.push(`It stopped ${counted(cancelled.length, 'running node')}, of which ${longest}.`);
  }
  const neverStarted = [...unstarted.values()].filter(({ reason }) => reason !== 'stored').length;
  if (neverStarted > 0) sentences.push(`${counted(neverStarted, 'node')} never started.`);
  return sentences;
}

function asides({ trace, failures, sequels, index, lanes, criticalPath }: Findings): string[] {
  const sentences: string[] = [];
  const retried = failures.filter((attempt) => sequels.get(attempt) === 'retry').length;
  const fellBack = trace.nodes.filter((_, node) => index.fellBack(node)).length;
  const notCalled = trace.nodes.filter((node) => node.notCalled).length;
  const reused = trace.attempts.filter(({ outcome }) => outcome === 'reused').length;
  const main = trace.workers.findIndex(({ id }) => id === 'main');
  if (retried > 0)
    sentences.push(`${counted(retried, 'attempt')} failed and ${retried === 1 ? 'was' : 'were'} tried again.`);
  if (fellBack > 0) sentences.push(`A fallback gave the value of ${counted(fellBack, 'node')}.`);
  if (notCalled > 0) sentences.push(`A falsy “when” spared ${counted(notCalled, 'call')}.`);
  if (reused > 0) sentences.push(`A store had the values of ${counted(reused, 'node')}.`);
  if (lanes[main] > 1 && criticalPath.length > trace.duration / 2 && trace.workers.length === 1) {
    sentences.push(
      `Up to ${figure(lanes[main])} calls shared the calling thread. If they compute rather than wait, each one’s time ` +
        'includes the others’, and threads would help.',
    );
  }
  return sentences;
}
