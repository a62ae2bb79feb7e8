import { quote, suggest } from 'dagwright/core';
import { count, type Outline, type OutlineNode } from '../graph-file/outline.js';
import type { TaskFinder } from '../graph-file/task-finder.js';
import type { JsonField } from '../text/json-field.js';
import { taskNames, type Named } from './task-names.js';

const NEWEST_MINOR = 6;

/** A task in the terms that all versions share. Files are sizes by name, undefined where the size is not given. */
interface WorkflowTask extends Named {
  readonly field: JsonField;
  /** What `parents` and `children` call it. */
  readonly key: JsonField;
  readonly runtime: number | undefined;
  readonly inputs: ReadonlySet<string>;
  readonly outputs: ReadonlyMap<string, number | undefined>;
}

/** Reads the WfCommons format. An edge carries the files that its parent writes and its child reads. */
export function readWfFormat(document: JsonField, bound: TaskFinder): Outline {
  const minor = minorVersion(document.get('schemaVersion'));
  const workflow = document.get('workflow');
  const tasks = workflow.get('specification').optional ? readSplitTasks(workflow) : readWholeTasks(workflow, minor);
  const names = taskNames(tasks, bound);
  const parents = findParents(tasks);
  const nodes = tasks.map((task, place): OutlineNode => {
    const own = [...parents.get(task)!];
    return {
      id: task.key.name(),
      task: names[place],
      effort: task.runtime ?? 1,
      size: sharedBytes(task, task.outputs),
      arguments: own.map((parent) => parent.key.name()),
      edgeSizes: own.map((parent) => sharedBytes(parent, task.inputs)),
    };
  });

  const notes: string[] = [];
  if (minor > NEWEST_MINOR)
    notes.push(`WfFormat 1.${minor} is newer than this dagwright, and was read as 1.${NEWEST_MINOR}.`);
  const untimed = tasks.filter((task) => task.runtime === undefined).length;
  const sizes = tasks.flatMap((task) => [...task.outputs.values()]);
  const unsized = sizes.filter((size) => size === undefined).length;
  if (untimed > 0) notes.push(`No runtime for ${count(untimed, tasks.length, 'task')}: the default, 1 s, was used.`);
  if (unsized > 0) notes.push(`No size for ${count(unsized, sizes.length, 'output file')}: the default, 0, was used.`);
  return { nodes, notes };
}

/** The layout is told from the fields, so a later minor version can be tried. */
function minorVersion(field: JsonField): number {
  if (field.optional === undefined) return NEWEST_MINOR;
  const version = field.name().trim();
  // A spreadsheet or a formatter may have made 1.50 of 1.5.
  const match = /^v?1(?:\.([02-6](?=0+$)|\d+)[\d.]*)?$/.exec(version);
  if (match === null) throw field.fault(`WfFormat ${version} is not known. Convert the file to 1.${NEWEST_MINOR}.`);
  return Number(match[1] ?? 0);
}

/** Up to version 1.4, a task holds all that is known of it. */
function readWholeTasks(workflow: JsonField, minor: number): WorkflowTask[] {
  return (workflow.get('jobs').optional ?? workflow.get('tasks')).items().map((field) => {
    const inputs = new Set<string>();
    const outputs = new Map<string, number | undefined>();
    for (const file of listOf(field, 'files')) {
      const name = `${file.get('path').optional?.text() ?? ''}\0${file.get('name').name()}`;
      const link = file.get('link').text().trim().toLowerCase();
      if (link === 'input') inputs.add(name);
      else if (link === 'output') outputs.set(name, amountOf(file, 'sizeInBytes', 'size'));
      else throw file.get('link').mismatch('"input" or "output"');
    }
    const key = field.get('name');
    const category = field.get('category').optional?.text() || withoutSerial(key.name());
    // Before 1.2 there are no commands, and WfCommons takes the first word of the name for the program.
    const program = minor < 2 ? /^[^_]+(?=_)/.exec(key.name())?.[0] : programOf(field);
    const runtime = amountOf(field, 'runtimeInSeconds', 'runtime');
    return { field, key, category, program, runtime, inputs, outputs };
  });
}

/** From version 1.5, what a workflow is stands apart from how it once ran. */
function readSplitTasks(workflow: JsonField): WorkflowTask[] {
  const specification = workflow.get('specification');
  const execution = workflow.get('execution').optional;
  const byId = (fields: JsonField[], ...keys: string[]): Map<string, number | undefined> =>
    new Map(fields.map((field) => [field.get('id').name(), amountOf(field, ...keys)]));
  const sizes = byId(listOf(specification, 'files'), 'sizeInBytes', 'size');
  const runs = execution ? listOf(execution, 'tasks') : [];
  const runtimes = byId(runs, 'runtimeInSeconds', 'runtime');
  const programs = new Map(runs.map((field) => [field.get('id').name(), programOf(field)]));
  return specification
    .get('tasks')
    .items()
    .map((field) => {
      const key = field.get('id');
      const files = (list: string): string[] => listOf(field, list).map((file) => file.name());
      return {
        field,
        key,
        category: withoutSerial((field.get('name').optional ?? key).name()),
        program: programs.get(key.name()),
        runtime: runtimes.get(key.name()),
        inputs: new Set(files('inputFiles')),
        outputs: new Map(files('outputFiles').map((file) => [file, sizes.get(file)])),
      };
    });
}

/** An edge counts once, whether its parent lists it, its child, or both. */
function findParents(tasks: readonly WorkflowTask[]): Map<WorkflowTask, Set<WorkflowTask>> {
  const byKey = new Map<string, WorkflowTask>();
  for (const task of tasks) {
    const key = task.key.name();
    if (byKey.has(key)) throw task.key.fault(`Two tasks are called ${quote(key)}. Rename one.`);
    byKey.set(key, task);
  }
  const find = (task: WorkflowTask, relation: string, field: JsonField): WorkflowTask => {
    const found = byKey.get(field.name());
    if (found !== undefined) return found;
    const cause = `Task ${quote(task.key.name())} has the ${relation} ${quote(field.name())}, but there is no such task.`;
    throw field.fault(cause + suggest(field.name(), byKey.keys()));
  };
  const parents = new Map(
    tasks.map((task) => [task, new Set(listOf(task.field, 'parents').map((field) => find(task, 'parent', field)))]),
  );
  for (const task of tasks) {
    for (const field of listOf(task.field, 'children')) parents.get(find(task, 'child', field))!.add(task);
  }
  return parents;
}

/** The bytes of those of a task's outputs that are among `files`. It walks the shorter list, as fans are wide. */
function sharedBytes({ outputs }: WorkflowTask, files: ReadonlySet<string> | ReadonlyMap<string, unknown>): number {
  let bytes = 0;
  for (const file of (outputs.size < files.size ? outputs : files).keys()) {
    if (files.has(file)) bytes += outputs.get(file) ?? 0;
  }
  return bytes;
}

function programOf(task: JsonField): string | undefined {
  const command = task.get('command');
  const program = command.isObject ? command.get('program').value : undefined;
  return typeof program === 'string' ? program : undefined;
}

function listOf(field: JsonField, key: string): JsonField[] {
  return field.get(key).optional?.items() ?? [];
}

function amountOf(field: JsonField, ...keys: string[]): number | undefined {
  return keys
    .map((key) => field.get(key))
    .find((candidate) => candidate.optional)
    ?.amount();
}

/** `blastall_ID000002` is a call of `blastall`. */
function withoutSerial(name: string): string {
  return name.trim().replace(/(?<=.)_(ID)?\d+$/, '') || name;
}
