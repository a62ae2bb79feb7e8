import { isTask, type Task } from 'dagwright/core';
import { isCodec, type Codec } from '../encoding/codec.js';
import { isContainer, type Container } from '../runtime/container.js';
import { holdersIn, importModule, withSource } from './import-module.js';

export interface TasksModule {
  readonly tasks: readonly Task[];
  readonly codec: Codec | undefined;
  readonly container: Container | undefined;
}

// Registered, because the module that is being loaded may import a second copy of this one.
const LOADING = Symbol.for('dagwright.loading');
const globals = globalThis as { [LOADING]?: string };

/** Whether this thread is in the middle of loading that module as its tasks. */
export function isLoading(href: string): boolean {
  return globals[LOADING] === href;
}

/** What is among a module's exports, and within its default export, where CommonJS puts them. */
export async function loadTasks(href: string): Promise<TasksModule> {
  globals[LOADING] = href;
  const exports = await importModule(withSource(new URL(href))).finally(() => delete globals[LOADING]);
  const holders = holdersIn(exports);
  const tasks = holders.flatMap((holder) => Object.values(holder)).filter(isTask);
  return {
    tasks: [...new Set(tasks)],
    codec: holders.map((holder) => holder.codec).find(isCodec),
    container: holders.map((holder) => holder.container).find(isContainer),
  };
}
