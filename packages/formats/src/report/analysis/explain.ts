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
  if (trace.attempts.length === 0) return { verdict: 'No node ran.', sentences: ending(findings) };
  const [verdict, ...reasons] = subject.kind === 'graph' ? explainGraph(findings) : explainCause(findings);
  return { verdict, sentences: [...reasons, ...quality(findings), ...heaviest(findings), ...ending(findings)] };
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
  const { trace, subject, breakdown, criticalPath, work, room, time } = findings;
  const { kind } = subject;
  const share = (part: number): string => `${time(part)} (${percent(part, trace.duration)})`;
  const cause = mainCause(findings);
  const spent = `The nodes that decided when it ended spent ${share(breakdown.times.get(cause) ?? 0)}`;
  const path = `The critical path takes ${share(criticalPath.length)}`;
  const busy = `Workers were busy for ${percent(work, room)} of the time`;
  switch (cause) {
    case 'running':
      return [
        `Its dependencies bounded the ${kind}.`,
        `${path}, on a chain of ${counted(criticalPath.nodes.length, 'node')}. More workers could save at most ` +
          `${time(Math.max(0, trace.duration - criticalPath.length))}: shorten or split the nodes on that path.`,
      ];
    case 'resources': {
      const resource = breakdown.scarcest === undefined ? 'resources' : named(breakdown.scarcest);
      return [
        `A lack of ${resource} bounded the run.`,
        `${spent} waiting for ${resource}. Add more, or lower the costs. ${path}.`,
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
      if (work >= BUSY * room || kind === 'plan') {
        return [`The number of workers bounded the ${kind}.`, `${busy}. ${path}, so more of them could help.`];
      }
      return [
        'Time between nodes bounded the run.',
        `${busy}, and a node ran for ${time(work / trace.attempts.length)} on average. The rest can go to starting ` +
          'workers, passing messages, pins or other runs. Fewer and longer nodes lose less to it.',
      ];
  }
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

function ending({ trace, failures, index, neverStarted }: Findings): string[] {
  const sentences: string[] = [];
  const fatal = failures.find((attempt) => index.lastAttempt(attempt.node) === attempt);
  if (trace.outcome === 'aborted') sentences.push('The run was cancelled.');
  if (fatal !== undefined) {
    const cause = fatal.error === undefined ? '.' : `: ${shorten(fatal.error, 160)}`;
    sentences.push(`Node ${named(trace.nodes[fatal.node].id)} ${OUTCOMES[fatal.outcome]}${cause}`);
  } else if (failures.length > 0) {
    sentences.push(
      `${counted(failures.length, 'attempt')} failed and ${failures.length === 1 ? 'was' : 'were'} tried again.`,
    );
  }
  if (trace.outcome !== 'done' && neverStarted > 0) sentences.push(`${counted(neverStarted, 'node')} never started.`);
  return sentences;
}
