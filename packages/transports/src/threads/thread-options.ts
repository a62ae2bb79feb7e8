import { pathToFileURL } from 'node:url';
import type { ResourceLimits } from 'node:worker_threads';
import { DagwrightError, detectResources, rules, type Rule } from 'dagwright/core';
import type { ThreadSettings } from './thread-worker.js';

/** What every set of threads takes, here or on another machine. */
export interface ThreadOptions {
  /** The module that exports the tasks: a URL, or a path from the working directory. */
  readonly tasks: URL | string;
  /** How many calls a thread has in progress at once. Raise it for tasks that mostly wait. Default: 1. */
  readonly slots?: number | undefined;
  /** Limits on each thread's heap and stack. A thread that exceeds one is replaced. */
  readonly resourceLimits?: ResourceLimits | undefined;
  /** The milliseconds that the module may take to load. Default: 120,000. */
  readonly loadTimeout?: number | undefined;
}

export const THREAD_RULES: Record<keyof ThreadOptions, Rule> = {
  tasks: {
    expected: "the URL or path of a module, such as new URL('./tasks.js', import.meta.url)",
    accepts: (value) => rules.name.accepts(value) || typeof (value as URL | null)?.href === 'string',
  },
  slots: rules.size,
  resourceLimits: rules.object,
  loadTimeout: rules.timeout,
};

export const defaultThreadCount = (): number => detectResources().cpu;

export function threadSettings(owner: string, options: ThreadOptions, relaying: boolean): ThreadSettings {
  const { tasks, resourceLimits, loadTimeout = 120_000 } = options;
  if (tasks === undefined) {
    throw new DagwrightError('INVALID_ARGUMENT', `${owner} needs "tasks": ${THREAD_RULES.tasks.expected}.`);
  }
  const isPath = typeof tasks === 'string' && !/^(file|data):/.test(tasks);
  // Whoever gives "slots" knows of them.
  const reportsIdle = options.slots === undefined;
  return { tasks: isPath ? pathToFileURL(tasks) : new URL(tasks), resourceLimits, loadTimeout, relaying, reportsIdle };
}

/** V8's flags are the whole process's, and win over a thread's own limits. Gives the warning, if one does so here. */
export function overriddenLimit({ resourceLimits }: ThreadSettings): DagwrightError | undefined {
  const flags = [...process.execArgv, process.env.NODE_OPTIONS ?? ''].join(' ').replaceAll('_', '-');
  const pairs = [
    ['--max-old-space-size', 'maxOldGenerationSizeMb'],
    ['--max-semi-space-size', 'maxYoungGenerationSizeMb'],
  ] as const;
  const [flag, limit] = pairs.find(([name, key]) => resourceLimits?.[key] !== undefined && flags.includes(name)) ?? [];
  const remedy = 'Start Node without that flag, also in NODE_OPTIONS, or leave the limit out.';
  return (
    flag && new DagwrightError('INVALID_ARGUMENT', `Node's ${flag} overrides "${limit}" in "resourceLimits". ${remedy}`)
  );
}
