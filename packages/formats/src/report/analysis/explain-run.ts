import type { Advice } from '../advice/advice.js';
import { counted, named, percent, waitText } from '../wording.js';
import type { Cause, Part } from './breakdown.js';
import type { Findings } from './findings.js';

/** The parts of the breakdown that each change takes its saving from. */
const CAUSES: Record<Advice['change'], readonly Cause[]> = {
  resource: ['resources'],
  limit: ['limit'],
  concurrency: ['concurrency', 'worker'],
  workers: ['worker'],
  threads: ['worker'],
  speed: ['running'],
  retries: ['retries', 'backoff'],
  group: ['group'],
};
const SPENT = 'nodes that decided when it ended spent';

/** The best advice, and then what the breakdown says of the time that it would save. */
export function explainRun(findings: Findings): string[] {
  const { trace, breakdown, advice } = findings;
  const best = advice.at(0);
  const [largest] = breakdown;
  const sentences: string[] = [];
  if (best !== undefined) {
    const saving = shareOf(findings, best.saving);
    const effect = trace.outcome === 'done' ? `save ${saving}` : `have brought it to the same point ${saving} sooner`;
    sentences.push(`${best.description} would ${effect}.`);
  } else if (trace.outcome === 'done') sentences.push('No single change that can be replayed would save 1%.');
  if (largest === undefined) return sentences;
  if (best === undefined) return [...sentences, bound(findings, largest)];

  const own = breakdown.filter(({ cause }) => CAUSES[best.change].includes(cause));
  const wait = breakdown.find(({ cause }) => cause !== 'running' && !own.some((part) => part.cause === cause));
  if (best.change !== 'speed' && best.change !== 'retries') {
    const subject = best.name ?? best.task;
    const part = own.find(({ names }) => subject === undefined || names.includes(subject)) ?? own.at(0) ?? wait;
    return [...sentences, bound(findings, part ?? largest)];
  }

  const time = own.reduce(
    (sum, part) => sum + (best.task === undefined ? part.time : (part.tasks.get(best.task) ?? 0)),
    0,
  );
  const of = best.task === undefined ? '' : ` of ${named(best.task)}`;
  const activity = best.change === 'speed' ? `in calls${of}` : `on failed attempts${of} and the pauses after them`;
  const spent = `${shareOf(findings, time)} ${activity}`;
  // The rest of such a saving is in what the chain waited for while the task's other calls held it.
  const isIndirect = time < 0.9 * best.saving && wait?.cause !== 'overhead' && wait?.cause !== 'transfers';
  if (wait === undefined || (!isIndirect && wait.time < Math.max(time, trace.duration / 3)))
    return [
      ...sentences,
      `${best.change === 'speed' ? pathBound(findings) : 'Retries bounded the run'}: the ${SPENT} ${spent}.`,
    ];
  const holders = best.change === 'speed' ? `Other calls${of}` : `Failed attempts${of}`;
  return [...sentences, `${bound(findings, wait)} ${isIndirect ? `${holders} held them up.` : `They spent ${spent}.`}`];
}

export function activityOf({ cause, what }: Part): string {
  switch (cause) {
    case 'running':
      return 'running';
    case 'retries':
      return 'on failed attempts';
    case 'transfers':
      return 'waiting for values from other workers';
    case 'overhead':
      return 'between nodes';
    default:
      return `waiting ${waitText(cause, what)}`;
  }
}

function shareOf({ trace, time }: Findings, part: number): string {
  return `${time(part)} (${percent(part, trace.duration)})`;
}

function pathBound({ trace, criticalPath: { nodes } }: Findings): string {
  // The longest chain need not lead to the failure.
  if (trace.outcome === 'failed') return 'The time of calls bounded the run';
  return nodes.length === 1
    ? 'One node bounded the run'
    : `Its dependencies bounded the run, on a chain of ${counted(nodes.length, 'node')}`;
}

/** It says that a part bounded the run only if a replay with more of it, or the lack of any other cause, bears that out. */
function bound(findings: Findings, part: Part): string {
  const { cause, what, names } = part;
  const spent = `${SPENT} ${shareOf(findings, part.time)} ${activityOf(part)}.`;
  const remedy = findings.advice.find(({ change, name, task }) => {
    const subject = name ?? task;
    if (!CAUSES[change].includes(cause)) return false;
    return what === undefined ? cause !== 'resources' : subject === undefined || names.includes(subject);
  });
  const bounded = (subject: string): string => `${subject} bounded the run: the ${spent}`;
  if (cause === 'running') return `${pathBound(findings)}: the ${spent}`;
  if (cause === 'transfers') return bounded('Transfers');
  if (cause === 'overhead')
    return `${bounded('Time between nodes')} It goes to messages, stores and other code on the calling thread.`;
  switch (remedy?.change) {
    case 'resource':
      return bounded(`A lack of ${named(remedy.name!)}`);
    case 'limit':
      return bounded(`The ${remedy.tenant === undefined ? 'limit' : 'tenant’s limit on'} ${named(remedy.name!)}`);
    case 'concurrency':
      return bounded('A concurrency limit');
    case 'workers':
      return bounded('The number of workers');
    case 'threads':
      return bounded('The calling thread');
    case 'retries':
      return bounded('Retries');
    case 'group':
      return bounded('Waiting for groups');
    default:
      return `The ${spent}${cause === 'worker' ? ` No replay showed that one more worker alone would help.${idleness(findings)}` : ''}`;
  }
}

function idleness({ work, room }: Findings): string {
  if (work >= room / 2) return '';
  return ` Workers were only ${percent(work, room)} busy: time can go to passing short calls round, to a setup, to pins or to other runs.`;
}
