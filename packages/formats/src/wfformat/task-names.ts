import type { TaskFinder } from '../graph-file/task-finder.js';

export interface Named {
  /** Its category, or its name without a serial number. */
  readonly category: string;
  /** As the file has it: a name, a path, or from Nextflow a whole script. */
  readonly program: string | undefined;
}

/** These run any script, and so say nothing of the task. */
const INTERPRETER =
  /^(python[\d.]*|(ba|z)?sh|perl|ruby|node|java|Rscript|env|docker|singularity|apptainer|mpirun|srun)$/;

/**
 * The task that each node calls. Some workflows put a file's name into every task's, so that no two are alike. Where
 * most are like that, those go by their programs, unless the user has code under the name.
 */
export function taskNames(tasks: readonly Named[], bound: TaskFinder): string[] {
  const categories = tasks.map(({ category }) => category);
  const uses = new Map<string, number>();
  for (const category of categories) uses.set(category, (uses.get(category) ?? 0) + 1);
  const isSingle = (category: string): boolean => uses.get(category) === 1;
  if (2 * categories.filter(isSingle).length <= tasks.length) return categories;
  const grouped = tasks.map(({ category, program }) =>
    isSingle(category) && !bound.has(category) ? (nameOf(program) ?? category) : category,
  );
  return new Set(grouped).size < uses.size ? grouped : categories;
}

function nameOf(program = ''): string | undefined {
  const name = /^\S+$/.test(program.trim()) ? program.trim().split(/[/\\]/).at(-1)! : '';
  return name === '' || INTERPRETER.test(name) ? undefined : name;
}
