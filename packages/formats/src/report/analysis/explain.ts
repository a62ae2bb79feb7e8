import { resourceUsage } from '../../trace/usage.js';
import { counted, figure, OUTCOMES, percent, shorten } from '../wording.js';
import type { Cause } from './breakdown.js';
import type { Findings } from './findings.js';

export interface Explanation {
  readonly verdict: string;
  readonly sentences: readonly string[];
}

/** Workers that were busy for this share of the time had little more to give. */
const BUSY = 0.7;

const named = (text: string): string => `“${shorten(text)}”`;

/** A few sentences on what bounded a run or a plan, and what would help. */
export function explain(findings: Findings): Explanation {
  const { trace, subject } = findings;
  const ran = trace.attempts.some(({ outcome }) => outcome !== 'reused');
  const bounds = !ran ? ['No node ran.'] : subject.kind === 'graph' ? explainGraph(findings) : explainCause(findings);
  const [verdict, ...sentences] = [
    ...ending(findings),
    ...bounds,
    ...quality(findings),
    ...heaviest(findings),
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

function explainCause(findings: Findings): string[] {
  const { trace, subject, breakdown, criticalPath, work, busyInStalls, time } = findings;
  const { kind } = subject;
  const share = (part: number): string => `${time(part)} (${percent(part, trace.duration)})`;
  const cause = mainCause(findings);
  const spent = `The nodes that decided when it ended spent ${share(breakdown.times.get(cause) ?? 0)}`;
  const path = `The critical path takes ${share(criticalPath.length)}`;
  switch (cause) {
    case 'running':
      if (criticalPath.nodes.length === 1) {
        const id = named(trace.nodes[criticalPath.nodes[0]].id);
        return [`One node bounded the ${kind}.`, `${id} takes ${share(criticalPath.length)}. Shorten or split it.`];
      }
      return [
        `Its dependencies bounded the ${kind}.`,
        `${path}, on a chain of ${counted(criticalPath.nodes.length, 'node')}. More workers could save at most ` +
          `${time(Math.max(0, trace.duration - criticalPath.length))}: shorten or split the nodes on that path.`,
      ];
    case 'resources': {
      const resource = scarcest(findings);
      return [
        `A lack of ${resource} bounded the run.`,
        `${spent} waiting for ${resource}. Add more, or lower the costs. ${path}.`,
      ];
    }
    case 'limit': {
      const limit = trace.limits?.find(({ name }) => name === breakdown.limit);
      const window = limit?.per === undefined ? 'at once' : `in ${time(limit.per)}`;
      const allows = limit === undefined ? '' : ` It allows ${figure(limit.capacity)} ${window}.`;
      return [
        `${breakdown.limit === undefined ? 'A limit' : `The limit ${named(breakdown.limit)}`} bounded the run.`,
        `${spent} waiting under limits.${allows} Other runs may have used it too. Raise it, or lower the costs. ${path}.`,
      ];
    }
    case 'concurrency':
      return [
        'A concurrency limit bounded the run.',
        `${spent} held back by it. Raise “concurrency” on the run or the task, if that is safe. ${path}.`,
      ];
    case 'group':
      return [
        'Waiting for groups bounded the run.',
        `${spent} waiting for a group to fill. Lower its “wait” or its “size”.`,
      ];
    case 'retries':
    case 'backoff': {
      const lost = (breakdown.times.get('retries') ?? 0) + (breakdown.times.get('backoff') ?? 0);
      return [
        'Retries bounded the run.',
        `Failed attempts and the pauses after them delayed its end by ${share(lost)}.`,
      ];
    }
    case 'transfers':
      return [
        `Transfers bounded the ${kind}.`,
        `${spent} waiting for values from other workers. Collocate nodes, or shrink their values.`,
      ];
    case 'worker':
    case 'overhead':
      if (
        busyInStalls >= BUSY &&
        kind === 'run' &&
        findings.workers.every(({ name, attempts }) => name === 'main' || attempts === 0)
      ) {
        const [most] = findings.lanes.toSorted((a, b) => b - a);
        const remedy =
          most > 1
            ? `It ran ${figure(most)} at once: raise “concurrency” if they mostly wait.`
            : 'It ran one at a time: threads could help.';
        return ['The calling thread bounded the run.', `${spent} waiting for their turn on it. ${remedy} ${path}.`];
      }
      if (busyInStalls >= BUSY || kind === 'plan') {
        return [
          `The number of workers bounded the ${kind}.`,
          `${spent} waiting for a worker. ${path}, so more workers could help.`,
        ];
      }
      return [
        'Time between nodes bounded the run.',
        `Workers were only ${percent(busyInStalls, 1)} busy while ready nodes waited, and a node ran for ` +
          `${time(work / trace.attempts.length)} on average. Time can go to starting workers, passing messages, pins ` +
          'or other runs. Fewer and longer nodes lose less to it.',
      ];
  }
}

/** A trace names all of a cost, and what lacked is the part that came nearest to its capacity. */
function scarcest({ trace, breakdown: { lacked } }: Findings): string {
  const [fullest] = resourceUsage(trace)
    .filter(({ resource }) => lacked.includes(resource))
    .map(({ resource, steps, capacity = Infinity }) => ({ resource, fullness: steps.peak / capacity }))
    .sort((a, b) => b.fullness - a.fullness);
  return fullest === undefined ? 'resources' : named(fullest.resource);
}

/** Running counts only when it outweighs all the waiting. */
function mainCause({ breakdown, trace }: Findings): Cause {
  if ((breakdown.times.get('running') ?? 0) >= 0.6 * trace.duration) return 'running';
  return [...breakdown.times].filter(([cause]) => cause !== 'running').sort((a, b) => b[1] - a[1])[0]?.[0] ?? 'running';
}

function quality({ subject, trace, time }: Findings): string[] {
  const { optimal, lowerBound } = subject.bound ?? {};
  if (optimal === true) return ['No plan for these workers is shorter: this one is proved optimal.'];
  if (lowerBound === undefined) return [];
  const gap = percent(trace.duration - lowerBound, trace.duration);
  return [`No plan for these workers is shorter than ${time(lowerBound)}, so a better one could save at most ${gap}.`];
}

function heaviest({ tasks, work }: Findings): string[] {
  if (tasks.length < 2 || work === 0) return [];
  const [{ name, time, attempts }] = tasks;
  return [`The task ${named(name)} takes ${percent(time, work)} of all the work, in ${counted(attempts, 'call')}.`];
}

/** For a run that did not finish, that comes first. */
function ending({ trace, failures, sequels, index, neverStarted, time }: Findings): string[] {
  if (trace.outcome === 'done') return [];
  const fatal = failures.find((attempt) => sequels.get(attempt) === 'none');
  const cancelled = trace.attempts
    .filter((attempt) => attempt.outcome === 'cancelled' && index.lastAttempt(attempt.node) === attempt)
    .sort((a, b) => a.start - b.start);
  const sentences = [trace.outcome === 'aborted' ? 'The run was cancelled.' : 'The run failed.'];
  if (fatal !== undefined) {
    const cause = fatal.error === undefined ? '.' : `: ${shorten(fatal.error, 160)}`;
    sentences.push(`Node ${named(trace.nodes[fatal.node].id)} ${OUTCOMES[fatal.outcome]}${cause}`);
  }
  if (cancelled.length > 0) {
    const [{ node, start, end }] = cancelled;
    const longest = `${named(trace.nodes[node].id)} had run longest, for ${time(end - start)}`;
    sentences.push(`It stopped ${counted(cancelled.length, 'running node')}, of which ${longest}.`);
  }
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
