import { quote, suggest } from 'dagwright/core';
import { count, examples, outlineNode, type Outline, type OutlineNode } from '../graph-file/outline.js';
import type { JsonField } from '../text/json-field.js';
import { optionHint } from '../text/option-hint.js';
import { timeSpent } from '../text/time-spent.js';

/** The command of a task whose package has no such script. */
const NO_SCRIPT = '<NONEXISTENT>';

/** Where a task's duration comes from. */
type Timing = 'ran' | 'failed' | 'cacheHit' | 'restored' | 'noScript' | 'persistent' | 'unknown';

/** Early releases wrote no version. */
export function isTurborepo(document: JsonField): boolean {
  const tasks = document.get('tasks').value;
  const first = Array.isArray(tasks) ? (tasks[0] as { taskId?: unknown; logFile?: unknown } | null) : undefined;
  return (document.get('turboVersion').optional ?? first?.taskId ?? first?.logFile) !== undefined;
}

/** Reads what `turbo run` writes with `--dry=json` or `--summarize`. Efforts are seconds. */
export function readTurborepo(document: JsonField, cached = false): Outline {
  const fields = document.get('tasks').items();
  const run = document.get('execution').optional;
  const nodes = new Map<string, OutlineNode>();
  const timed = new Map<Timing, string[]>();
  for (const field of fields) {
    const key = field.get('taskId').optional ?? field.get('task');
    const id = key.name();
    if (nodes.has(id)) throw key.fault(`Two tasks are called ${quote(id)}. Keep one.`);
    const [timing, milliseconds] = timingOf(field, cached);
    const task = field.get('task').optional?.name() ?? scriptOf(id);
    nodes.set(id, outlineNode(id, task, milliseconds / 1000, new Set(idsIn(field, 'dependencies'))));
    if (!timed.has(timing)) timed.set(timing, []);
    timed.get(timing)!.push(id);
  }
  if (run === undefined) checkDependencies(fields, nodes);
  const notes = timingNotes(timed, fields.length);
  if (run !== undefined) notes.push(...linkThroughUnlisted(fields, nodes), ...stoppedNotes(run));
  if (fields.length === 0) notes.push("The file lists no task. Check the run's filter.");
  return { nodes: [...nodes.values()], notes, unit: 's', direction: { tool: 'Turborepo', backwards: false } };
}

function timingOf(task: JsonField, cached: boolean): [Timing, milliseconds: number] {
  if (task.get('command').value === NO_SCRIPT) return ['noScript', 0];
  if (task.get('resolvedTaskDefinition').optional?.get('persistent').optional?.boolean()) return ['persistent', 0];
  const execution = task.get('execution').optional;
  const spent = execution && timeSpent(execution);
  const cache = task.get('cache').optional;
  if (cache?.get('status').optional?.text().trim().toUpperCase() === 'HIT') {
    if (cached) return ['restored', spent ?? 0];
    // A remote cache need not keep the time.
    const saved = cache.get('timeSaved').optional?.amount();
    return saved ? ['cacheHit', saved] : ['unknown', 1000];
  }
  if (spent === undefined) return ['unknown', 1000];
  return [execution!.get('exitCode').optional?.number() || execution!.get('error').value ? 'failed' : 'ran', spent];
}

function timingNotes(timed: ReadonlyMap<Timing, string[]>, all: number): string[] {
  const note = (timing: Timing, sentence: (some: string, named: string) => string): string[] => {
    const ids = timed.get(timing);
    return ids === undefined ? [] : [sentence(count(ids.length, all, 'task'), examples(ids))];
  };
  return [
    ...note(
      'unknown',
      (some) => `No duration for ${some}: the default, 1 s, was used. "turbo run --summarize --force" records all.`,
    ),
    ...note(
      'cacheHit',
      (some) =>
        `${some} hit the cache. A hit has the duration of the run that was cached: for the time of restoring it, use ${optionHint('cached')}.`,
    ),
    ...note(
      'restored',
      (some) => `${some} hit the cache. A hit has the time of restoring it, which is 0 in a dry run.`,
    ),
    ...note('noScript', (some) => `No script for ${some}: such a task takes no time, and only passes the order on.`),
    ...note('persistent', (_, named) => `A persistent task never ends, and counts as 0 s: ${named}.`),
    ...note('failed', (_, named) => `A task that failed has the time until it did: ${named}.`),
  ];
}

/** A dry run lists every task. */
function checkDependencies(fields: readonly JsonField[], nodes: ReadonlyMap<string, OutlineNode>): void {
  for (const field of fields) {
    const unknown = field
      .get('dependencies')
      .optional?.items()
      .find((item) => !nodes.has(item.name()));
    if (unknown === undefined) continue;
    const remedy = suggest(unknown.name(), nodes.keys()) || ' Write the file again.';
    throw unknown.fault(`There is no task ${quote(unknown.name())} to depend on.${remedy}`);
  }
}

/**
 * A summary lists only the tasks that ran, but those still name the others. One that stands between two listed tasks
 * becomes a node that takes no time: joining its neighbours instead could square the number of edges.
 */
function linkThroughUnlisted(fields: readonly JsonField[], nodes: Map<string, OutlineNode>): string[] {
  const listed = [...nodes.values()];
  const needed = new Set(listed.flatMap((node) => node.arguments.filter((id) => !nodes.has(id))));
  const needs = new Map<string, Set<string>>();
  fields.forEach((field, place) => {
    for (const id of idsIn(field, 'dependents')) {
      if (!nodes.has(id)) needs.set(id, (needs.get(id) ?? new Set<string>()).add(listed[place].id));
    }
  });
  const links = [...needed].filter((id) => needs.has(id));
  for (const id of links) nodes.set(id, outlineNode(id, scriptOf(id), 0, needs.get(id)));
  for (const { id, task, effort, arguments: ids } of listed) {
    nodes.set(
      id,
      outlineNode(
        id,
        task,
        effort,
        ids.filter((other) => nodes.has(other)),
      ),
    );
  }

  const omitted = [...new Set([...needed, ...needs.keys()])].filter((id) => !nodes.has(id));
  const notes: string[] = [];
  if (links.length > 0)
    notes.push(`A task with no script takes no time, and only passes the order on: ${examples(links)}.`);
  if (omitted.length > 0) notes.push(`Left out, with no script or no finished run: ${examples(omitted)}.`);
  // The file does not say whether one unlisted task depends on another.
  if (needs.size > 0 && needed.size > 0 && new Set([...needed, ...needs.keys()]).size > 1) {
    notes.push(
      'An order may be missing: a summary has none that passes through two unlisted tasks in a row. "--dry=json" has all.',
    );
  }
  return notes;
}

function stoppedNotes(run: JsonField): string[] {
  if (!run.get('exitCode').optional?.number()) return [];
  return ['The run failed or was stopped. Tasks that had not finished by then are not in its summary.'];
}

function idsIn(task: JsonField, key: string): string[] {
  return (task.get(key).optional?.items() ?? []).map((item) => item.name());
}

/** `web#build` is a call of `build`. */
function scriptOf(id: string): string {
  return id.slice(id.indexOf('#') + 1) || id;
}
