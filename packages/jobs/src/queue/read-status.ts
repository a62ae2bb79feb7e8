import { quote, type RunProgress } from 'dagwright/core';
import type { Link } from '../redis/link.js';
import { nameOf, priorityOf, readQueues, scanQueue, type JobRecord } from '../redis/records.js';
import { bullmqPrefixOf } from '../redis/scripts.js';
import { lackOf, type JobNeeds, type ServerDescription, type StoredServer } from '../stored/needs.js';
import type { JobState } from '../stored/queue-description.js';
import type { JobsStatus, JobStatus, QueueStatus } from './status.js';

const MOST_LACKS_SHOWN = 3;

export async function readStatus(link: Link): Promise<JobsStatus> {
  const servers = await readServers(link);
  const takers = [...servers.values()].filter(({ isClosing }) => !isClosing);
  const queues: QueueStatus[] = [];
  // By key, since a scan may give a job twice, and so may two queues while it is upgraded.
  const records = new Map<string, { record: JobRecord; job: JobStatus }>();
  for (const [name, { needs }] of await readQueues(link)) {
    const able = takers.filter((server) => lackOf(needs, server) === undefined);
    const ofFleets = able.map(({ lacks }) => lacks?.[name]);
    const lack =
      able.length === 0 ? explainLack(needs, takers) : ofFleets.includes(undefined) ? undefined : ofFleets[0];
    let cursor = '0';
    do {
      const [next, found] = await scanQueue(link, name, cursor);
      for (const record of found.filter(({ queue }) => queue === name))
        records.set(record.key, { record, job: statusOf(record, needs, lack, servers.get(record.server!)) });
      cursor = next;
    } while (cursor !== '0');
    const counts = { waiting: 0, delayed: 0, running: 0, completed: 0, failed: 0, cancelled: 0 };
    queues.push({
      name,
      prefix: bullmqPrefixOf(link.root),
      needs,
      counts,
      servers: able.map((server) => server.name).sort(),
    });
  }
  const all = [...records.values()].sort((a, b) => Number(a.record.submitted) - Number(b.record.submitted));
  const counts = new Map(queues.map((queue) => [queue.name, queue.counts as Record<JobState, number>]));
  for (const { job } of all) counts.get(job.queue)![job.state]++;
  const running = all.filter(({ job }) => job.state === 'running');
  const jobsOf = (id: string): string[] =>
    running.filter(({ record }) => record.server === id).map(({ job }) => job.name);
  return {
    servers: Array.from(servers, ([id, server]) => ({ ...shownOf(server), jobs: jobsOf(id) })).sort(byName),
    queues: queues.filter((queue) => Object.values(queue.counts).some(Boolean)).sort(byName),
    jobs: all.map(({ job }) => job),
  };
}

async function readServers(link: Link): Promise<Map<string, StoredServer>> {
  const fields = await link.script<string[]>('servers');
  const servers = new Map<string, StoredServer>();
  for (let at = 0; at < fields.length; at += 2) servers.set(fields[at], JSON.parse(fields[at + 1]) as StoredServer);
  return servers;
}

/** What its fleet lacks is shown with the jobs. */
function shownOf(server: StoredServer): ServerDescription {
  const shown = { ...server };
  delete shown.lacks;
  return shown;
}

function statusOf(record: JobRecord, needs: JobNeeds, lack?: string, server?: ServerDescription): JobStatus {
  const { state, queue, progress, ended } = record;
  const waitsFor = state === 'running' ? record.waitsFor : undefined;
  const isQueued = state === 'waiting' || state === 'delayed';
  return {
    name: nameOf(record),
    state,
    progress: progress === undefined ? undefined : progressOf(progress, state),
    server: state === 'running' ? server?.name : undefined,
    needs,
    reason: isQueued ? (lack ?? record.reason) : state === 'failed' ? record.error : waitsFor,
    queue,
    priority: priorityOf(record) ?? 0,
    submittedAt: Math.floor(Number(record.submitted)),
    endedAt: ended === undefined ? undefined : Number(ended),
  };
}

/** What an interrupted run was at, or has left, is still to do. */
function progressOf(json: string, state: JobState): RunProgress {
  const progress = JSON.parse(json) as RunProgress;
  if (state === 'waiting' || state === 'delayed') return { ...progress, failed: 0, skipped: 0, running: 0 };
  return state === 'running' ? progress : { ...progress, running: 0 };
}

function explainLack(needs: JobNeeds, servers: readonly ServerDescription[]): string {
  if (servers.length === 0) return 'No process serves jobs. Start one with "dagwright serve".';
  const lacks = servers.slice(0, MOST_LACKS_SHOWN).map((server) => `${quote(server.name)} ${lackOf(needs, server)}`);
  if (servers.length > lacks.length) lacks.push(`nor can ${servers.length - lacks.length} more`);
  return `No serving process can run it: ${lacks.join('; ')}. Start one that can, or call queue.upgrade().`;
}

const byName = (a: { name: string }, b: { name: string }): number => (a.name < b.name ? -1 : Number(a.name > b.name));
