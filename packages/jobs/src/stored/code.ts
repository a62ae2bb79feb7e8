import { holdersIn } from '#import-module';
import { DagwrightError, isExpansion, isTask, quote, suggest, type Expansion, type Task } from 'dagwright/core';

/** Tasks and named expansions, by the names under which a stored job finds them again. */
export class Code {
  readonly tasks = new Map<string, Task>();
  readonly expansions = new Map<string, Expansion>();

  /** What an array or a module holds. */
  static of(exports: object): Code {
    const code = new Code();
    for (const value of holdersIn(exports).flatMap((holder) => Object.values(holder)))
      if (isTask(value) || isExpansion(value)) code.add(value);
    return code;
  }

  add(callee: Task | Expansion): void {
    const known: Map<string, Task | Expansion> = isTask(callee) ? this.tasks : this.expansions;
    if ((known.get(callee.name) ?? callee) !== callee) {
      const kind = isTask(callee) ? 'tasks' : 'expansions';
      const message = `Two ${kind} are named ${quote(callee.name)}, and a job finds its code by name. Rename one.`;
      throw new DagwrightError('DUPLICATE_ID', message);
    }
    known.set(callee.name, callee);
  }

  find(kind: 'task' | 'expansion', name: string): Task | Expansion {
    const known = kind === 'task' ? this.tasks : this.expansions;
    const callee = known.get(name);
    if (callee !== undefined) return callee;
    const remedy = suggest(name, known.keys()) || ' Export it from the tasks module.';
    throw new DagwrightError('UNSATISFIABLE', `The job calls the ${kind} ${quote(name)}, which is not there.${remedy}`);
  }
}
