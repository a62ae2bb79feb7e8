import {
  checkOptions,
  DagwrightError,
  rules,
  type EngineOptions,
  type RedisServerOptions,
  type Rule,
} from 'dagwright/core';

type EngineSettings = Pick<EngineOptions, 'transports' | 'resources' | 'limits' | 'tenants' | 'tracker' | 'machine'>;

export interface ServeOptions extends RedisServerOptions, EngineSettings {
  /** The module that exports the tasks and expansions: a URL, or a path from the working directory. */
  readonly tasks: URL | string;
  /** Starts every key. Default: `dagwright`. */
  readonly prefix?: string | undefined;
  /** What `list` and `status` call it. Default: the host's name and the pid. */
  readonly name?: string | undefined;
  /** With 0, tasks run on `transports`, or else in the calling thread. Default: one for each core, or 0 with `transports`. */
  readonly threads?: number | undefined;
  /** How many calls a thread has in progress at once. Default: 1. */
  readonly slots?: number | undefined;
  /** The most jobs that it runs at once. Default: 8. */
  readonly concurrency?: number | undefined;
  /** The milliseconds of silence after which its jobs go to others. Default: 10,000. */
  readonly lease?: number | undefined;
  /** Hears of trouble with Redis, and of the engine's warnings. Default: they are warnings of the process. */
  readonly onWarning?: ((error: DagwrightError) => void) | undefined;
}

const SHORTEST_LEASE = 100;

const RULES: Record<keyof ServeOptions, Rule> = {
  tasks: {
    expected: "the URL or path of a module, such as new URL('./tasks.js', import.meta.url)",
    accepts: (value) => rules.name.accepts(value) || value instanceof URL,
  },
  url: rules.anything,
  connection: rules.anything,
  prefix: rules.name,
  name: rules.name,
  threads: rules.count,
  slots: rules.size,
  concurrency: rules.size,
  lease: {
    expected: `a whole number of milliseconds, ${SHORTEST_LEASE} or more`,
    accepts: (value) =>
      Number.isInteger(value) && rules.milliseconds.accepts(value) && (value as number) >= SHORTEST_LEASE,
  },
  onWarning: rules.function,
  transports: rules.array,
  resources: rules.anything,
  limits: rules.anything,
  tenants: rules.anything,
  tracker: rules.anything,
  machine: rules.name,
};

export function checkServeOptions(options: ServeOptions): void {
  checkOptions('serve()', options, RULES);
  if (options.tasks === undefined)
    throw new DagwrightError('INVALID_ARGUMENT', `serve() needs "tasks": ${RULES.tasks.expected}.`);
}
